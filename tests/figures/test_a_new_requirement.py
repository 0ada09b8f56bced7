"""One class makes a requirement that holds everywhere."""

import json
import math

import numpy as np
import pytest
from circuits import elements
from support import build, run, spec_of
from toy_requirement import Lag

from spicegen.figures import expect

# It lags by atan(f / 1 kHz).
RC = "type: lowpass, response: butterworth, order: 1, cutoff: 1k"


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(expect, "REQUIREMENTS", [*expect.REQUIREMENTS, Lag])


@pytest.mark.parametrize(("most", "status"), [(45.1, 0), (44.9, 1)])
def test_it_holds_in_verify(most, status):
    spec = spec_of(f"{RC}, expect: [{{to: 1k, max_lag: {most}}}]")
    result = run("verify", "-", "-t", "pspice", "-j", 1, stdin=spec)
    assert result.exit_code == status
    assert f"45 deg; wanted at most {most} deg" in result.stdout
    assert ("as built it misses" in result.stderr) == bool(status)


def test_it_counts_in_yield():
    keys = f"{RC}, expect: [{{at: 1k, max_lag: 45.5}}], active: {{}}"
    parts = elements(build(keys, "spice"))
    random = np.random.default_rng(1)
    ohms = float(parts["R1"][2]) * random.uniform(0.99, 1.01, 100_000)
    farads = float(parts["C1"][2]) * random.uniform(0.95, 1.05, 100_000)
    wanted = (np.degrees(np.arctan(math.tau * 1e3 * ohms * farads)) <= 45.5).mean()
    (found,) = json.loads(run("yield", "-", "--format", "json", stdin=spec_of(keys)).stdout)
    assert 0.5 < wanted < 0.8 and found["yield"] == pytest.approx(wanted, abs=0.015)


def test_it_steers_a_design_for_yield():
    spec = spec_of(f"{RC}, expect: [{{at: 1k, max_lag: 45.5}}], active: {{yield: 99%}}")
    assert run("yield", "-", "--min", "99%", stdin=spec).exit_code == 0
