"""Measurements that a fit once gave up on, in ngspice."""

import numpy as np
import pytest
from support import ROOT, build, run, simulate, spec_of

INPUTS = ROOT / "tests" / "inputs"
DECK = "V1 in 0 AC 1\nX1 in out dut\n"


def response(library, f):
    return simulate(library, "spice", DECK, list(f), ("out",))[1][0]


@pytest.mark.slow
def test_a_noise_floor_is_stated_and_the_rows_above_it_are_followed():
    keys = f"type: table, file: '{INPUTS / 'woofer_noise_floor.frd'}'"
    with pytest.warns(UserWarning, match="noise floor at 36 dB, 54 dB below their peak"):
        library = build(keys, "spice")
    f, db, degrees = np.loadtxt(INPUTS / "woofer_noise_floor.frd")[::3].T
    rows = 10 ** (db / 20) * np.exp(1j * np.radians(degrees))
    assert np.abs(response(library, f) / rows - 1)[db > 76].max() < 0.03
    assert run("verify", "-", "-j1", "-tspice", stdin=spec_of(keys)).exit_code == 0
    demand = spec_of(keys + ", fit: {tolerance: 5%}")
    assert "sink into a noise floor" in run("build", "-", "-tspice", stdin=demand).stderr


def test_a_phase_that_is_not_causal_is_named_with_its_remedy():
    keys = f"type: table, file: '{INPUTS / 'headphone_no_timing.txt'}'"
    message = run("build", "-", "-tspice", stdin=spec_of(keys)).stderr
    assert "not causal" in message and "phase: minimum" in message
    f, db, _ = np.loadtxt(INPUTS / "headphone_no_timing.txt", comments="*")[::5].T
    found = response(build(keys + ", phase: minimum", "spice"), f)
    assert np.abs(20 * np.log10(np.abs(found)) - db).max() < 0.1


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("henries", [3e-5, 2e-4, 1e-3])
def test_a_loudspeaker_goes_on_rising_past_its_rows(henries, folder):
    f = np.geomspace(10, 2e4, 300)
    s = 2j * np.pi * f
    true = 6 + s * henries + 1 / (1 / (s * 6e-4) + 1 / 4) + 30 / (1 + 4 * (s / 345 + 345 / s))
    z = true * (1 + np.random.default_rng(1).normal(0, 0.004, (300, 2)) @ [1, 1j])
    np.savetxt("z.zma", np.column_stack([f, abs(z), np.angle(z, deg=True)]), fmt="%.3f")
    found = response(build("type: table, file: z.zma", "spice"), f[::5])
    assert np.sqrt(np.mean(np.abs(found / true[::5] - 1) ** 2)) < 0.004
