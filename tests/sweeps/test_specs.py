"""Random specs of every kind. `make sweep` draws many more."""

import random

import pytest
from hypothesis import HealthCheck, given, note, settings, strategies
from sweeps.claims import check_spec
from sweeps.random_specs import random_spec
from sweeps.share import seeds

ONCE_WRONG = [pytest.param(seed, marks=pytest.mark.slow) for seed in (931, 1391, 1839)]


@pytest.mark.parametrize("seed", [*seeds(quick=30), *ONCE_WRONG])
def test_a_random_spec(seed, folder):
    chance = random.Random(seed)
    keys, f = random_spec(chance)
    print(keys)
    check_spec(chance, keys, f)


@pytest.mark.sweep
@settings(max_examples=150, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(strategies.randoms(use_true_random=False))
def test_specs_at_the_ends_of_their_ranges(folder, chance):
    """Hypothesis favours the ends, and shrinks a failure to a small spec."""
    keys, f = random_spec(chance)
    note(keys)
    check_spec(chance, keys, f)
