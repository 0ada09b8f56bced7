"""Random specs of every kind. `make sweep` draws many more."""

import random

import pytest
from sweeps.claims import check_spec
from sweeps.random_specs import random_spec
from sweeps.share import seeds


@pytest.mark.parametrize("seed", seeds(quick=30))
def test_a_random_spec(seed, folder):
    chance = random.Random(seed)
    keys, f = random_spec(chance)
    print(keys)
    check_spec(chance, keys, f)
