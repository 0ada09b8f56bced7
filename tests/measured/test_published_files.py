"""Files with the shape of those that vendors and instruments publish."""

import numpy as np
import pytest
from support import ROOT, build, read_ac, refusal, run, spec_of, worst

INPUTS = ROOT / "tests" / "inputs"


def keys(kind, name):
    return f"type: {kind}, file: '{(INPUTS / name).as_posix()}'"


def test_an_inductance_that_falls_without_loss():
    with pytest.warns(UserWarning, match="from [34].*MHz to 10 GHz .* inductance falls"):
        library = build(keys("impedance", "capacitor_to_10ghz.csv"), "spice")
    f, size, esr = np.loadtxt(INPUTS / "capacitor_to_10ghz.csv", delimiter=",", skiprows=1).T
    found = read_ac(library, "spice", "I1 0 out AC 1\nX1 out 0 dut\n", f)["out"]
    assert worst(np.abs(found[f < 3e7]), size[f < 3e7]) < 0.02
    assert worst(found.real[f < 1e7], esr[f < 1e7]) < 0.05
    assert found.real.min() > 0


def test_a_table_holds_at_its_end_rows():
    spec = spec_of(keys("table", "speaker.zma"))
    assert run("verify", "-", "-j1", "-t", "pspice", "-t", "ltspice", stdin=spec).exit_code == 0


@pytest.mark.parametrize("heading", ["t", "Time (ms)", "tp[s]", "pulse width"])
def test_a_column_of_time(heading, folder):
    (folder / "z.csv").write_text((INPUTS / "zth.csv").read_text().replace("t,", f"{heading},"))
    assert "a column of time" in refusal(spec_of("type: impedance, phase: minimum, file: z.csv"))
