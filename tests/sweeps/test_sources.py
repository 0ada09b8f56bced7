"""`convert` on random sources. `make sweep` draws many more."""

import random

import pytest
from sweeps.random_sources import check_source
from sweeps.share import seeds


@pytest.mark.parametrize("seed", seeds(quick=25))
def test_a_random_source(seed):
    check_source(random.Random(seed))
