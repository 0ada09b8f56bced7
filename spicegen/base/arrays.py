"""Names for NumPy's array types. Import this only on the paths that use NumPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
# NumPy's annotations lose track of complex arithmetic, differently in each version.
Complexes = NDArray[Any]
