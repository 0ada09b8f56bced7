"""`spicegen opamp`. The expected figures follow from the models' own elements."""

import json
import shutil

import numpy as np
import pytest
from opamps import LIBRARY, measured
from support import LOWPASS, need_ngspice, run

THERMAL_VOLTS = 0.025865
WANTED = {
    "SLOW": {
        "gbw": 10e-6 / THERMAL_VOLTS * 2.6e3 * 1e-3 / (2 * np.pi * 159e-12),
        "second_pole": 1 / (2 * np.pi * 1e3 * 64e-12),
        "rout": 120,
        "offset": 1.5e-3,
        "bias": 10e-6 / 221,
        "slew": 20e-6 * 2.6e3 * 1e-3 / 159e-12,
        "max_current": 20e-3,
        "current_noise": (2 * 1.602e-19 * 10e-6 / 221 + 2e-16 * 10e-6 / 221 / 1e3) ** 0.5,
    },
    "JFET": {"gbw": 3e6, "rout": 200, "cin": 6e-12, "offset": 3e-3, "slew": 0.64e-3 / 53e-12},
    "FAST": {"gbw": 50e6, "gain": 2e5, "second_pole": 122e6, "bias": 2.5e-6, "slew": 1e8},
}


@pytest.mark.parametrize("name", WANTED)
def test_the_figures_of_a_model(name):
    found = measured(name)
    for key, value in WANTED[name].items():
        assert found[key] == pytest.approx(value, rel=0.25 if "noise" in key else 0.04), key
    assert 0.7 < min(found["headroom"]) <= max(found["headroom"]) < 2


def opamp(*options, file="opamps.lib"):
    need_ngspice()
    return run("opamp", file, "--model", "jfet", "--supplies", "12", "-12", *options)


def test_what_it_prints_goes_under_opamp(folder):
    shutil.copy(LIBRARY, "my amps 1.lib")
    lines = opamp(file="my amps 1.lib").stdout.replace("\n", "\n        ")
    keys = LOWPASS.replace(", ", "\n    ")
    spec = f"models:\n  dut:\n    {keys}\n    active:\n      opamp:\n        {lines}"
    result = run("verify", "-", "-t", "spice", stdin=spec)
    assert result.exit_code == 0 and not result.stderr


@pytest.mark.parametrize(
    ("edit", "options", "cause"),
    [
        (("", ""), ["--pins", "minus,plus,vcc,vee,out"], "use --pins plus,minus,vcc,vee,out"),
        (("JFET inp inn vp vn out", "JFET out inp inn vp vn"), [], "--pins out,plus,minus,vcc,vee"),
        (("", ""), ["--pins", "plus,minus,vee,vcc,out"], "use --pins plus,minus,vcc,vee,out"),
        (("JFET inp inn vp vn out", "JFET inp inn vp vn out sd"), [], "has 6 pins"),
        (("", ""), ["--pins", "plus,minus,out,out,vcc"], "once each"),
        (("", ""), ["--model", "JFT"], 'did you mean "JFET"'),
        (("", ""), ["--supplies", "0.5", "0"], "as a follower"),
        (("Vos inp gate", "$CDNENCSTART\nVos inp gate"), [], "encrypted"),
        (("* Three", "* LTspice Encrypted File\n* Three"), [], "encrypted"),
        (("Vos inp gate DC 3m", "Vos inp gate DC 3m\nVloop inp gate DC 1"), [], "does not run"),
        (("Cinn inn vn 6p", "Rinn inn copy 50\nEcopy copy 0 inp 0 1"), [], "current-feedback"),
    ],
)
def test_a_model_that_cannot_be_measured(edit, options, cause, folder):
    (folder / "opamps.lib").write_text(LIBRARY.read_text().replace(*edit))
    result = opamp(*options)
    assert result.exit_code == 2 and cause in result.stderr and not result.stdout


def test_resistors_at_absolute_zero_make_no_noise(folder):
    text = LIBRARY.read_text().replace(
        "Vos inp gate", "Rgate inp lead QUIET 1Meg ; cold\nVos lead gate"
    )
    (folder / "opamps.lib").write_text(f".model QUIET RES (TCE=0 T_ABS=-273.15)\n{text}")
    assert json.loads(opamp("--format", "json").stdout)["noise"] < 30e-9


def test_commands_in_the_file_are_not_run(folder):
    touch = f"shell touch {folder / 'ran'}"
    (folder / "opamps.lib").write_text(
        f".control\n{touch}\n.endc\n*# {touch}\n{LIBRARY.read_text()}"
    )
    assert json.loads(opamp("--format", "json").stdout)["rout"] == 200
    assert not (folder / "ran").exists()
