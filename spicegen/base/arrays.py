"""Names for NumPy's array types. Import this only on the paths that use NumPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
# NumPy's annotations lose track of complex arithmetic, differently in each version.
Complexes = NDArray[Any]
# One number for all runs or candidates, or an array with one for each.
PerRun = float | Complexes
Phasors = complex | Complexes


def decibels_of(values: Complexes) -> Reals:
    """20·log10 of each magnitude, with a floor that keeps it finite."""
    return 20 * np.log10(np.maximum(np.abs(values), 1e-150))


def power_decibels(powers: Reals) -> Reals:
    """The same for squared magnitudes."""
    return 10 * np.log10(powers + 1e-300)
