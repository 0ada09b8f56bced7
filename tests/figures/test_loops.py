"""A loop's margins, against python-control and closed forms."""

import json
import math
import random

import control
import numpy as np
import pytest
from support import run
from sweeps.share import seeds

import spicegen

pytestmark = pytest.mark.filterwarnings("ignore")


def spec_for(plant, controller="1", entry="phase_margin: 1"):
    own = {"type": "laplace", "expression": controller, "plant": "plant"}
    text = json.dumps({"models": {"plant": plant, "dut": own}})
    return text.replace('"plant": "plant"', f'"plant": "plant", "expect": [{{{entry}}}]')


def sheet(*arguments):
    return spicegen.measure(spicegen.loads(spec_for(*arguments)), "dut")


def random_loop(chance):
    """With up to three integrators, resonances, and perhaps an unstable pole."""
    bottom = np.poly([0] * chance.randint(0, 3) + [-(10 ** chance.uniform(-1, 2))])
    top = np.ones(1)
    for _ in range(chance.randint(0, 2)):
        size = 10 ** chance.uniform(-0.5, 2)
        bottom = np.polymul(bottom, [1, size / chance.uniform(0.5, 20), size**2])
    if chance.random() < 0.3:
        bottom = np.polymul(bottom, [1, -(10 ** chance.uniform(-1, 0))])
    for _ in range(chance.randint(max(0, len(bottom) - 5), len(bottom) - 2)):
        top = np.polymul(top, [1, 10 ** chance.uniform(-1, 1)])
    s = 1j * 10 ** chance.uniform(-0.5, 1.5)
    return top * abs(np.polyval(bottom, s) / np.polyval(top, s)), bottom


@pytest.mark.parametrize("seed", seeds(quick=200))
def test_against_python_control(seed):
    top, bottom = random_loop(random.Random(seed))
    plant = {"type": "laplace", "numerator": top.tolist(), "denominator": bottom.tolist()}
    found = sheet(plant, "-1" if seed % 2 else "1")
    gain, phase, _, _, crossover, _ = control.stability_margins(control.tf(top, bottom))
    figures, is_stable = found["figures"], (np.roots(np.polyadd(top, bottom)).real < 0).all()
    assert figures["loop_is_stable"] == is_stable
    assert figures.get("phase_margin_deg", math.inf) == pytest.approx(phase, abs=0.1)
    assert figures["crossover_hz"] == pytest.approx(crossover / math.tau, rel=1e-3)
    if 1e-6 < gain < 1e6:
        assert figures["gain_margin_db"] == pytest.approx(20 * math.log10(gain), abs=0.02)
    else:
        assert abs(figures.get("gain_margin_db", math.inf)) > 119
    assert found["requirements"][0]["passed"] == (is_stable and abs(phase) >= 1)


@pytest.mark.parametrize("gain", [0.01, 1, 1.5, 1.65, 7])
def test_an_integrator_behind_a_delay(gain):
    figures = sheet({"type": "delay", "time": "1m"}, f"{gain}k/s")["figures"]
    assert figures["loop_is_stable"] == (gain < math.pi / 2)
    assert figures["crossover_hz"] == pytest.approx(1e3 * gain / math.tau, rel=1e-5)
    wanted = (270 - math.degrees(gain)) % 360 - 180
    assert figures["phase_margin_deg"] == pytest.approx(wanted, abs=1e-3)
    turns = [20 * math.log10((math.pi / 2 + math.tau * k) / gain) for k in range(3)]
    assert figures["gain_margin_db"] == pytest.approx(min(turns, key=abs), abs=1e-3)


def test_a_measured_plant():
    f = np.geomspace(0.01, 10, 200)
    values = 1 / (1 + 2j * np.pi * f) ** 2
    rows = np.transpose([f, 20 * np.log10(abs(values)), np.degrees(np.angle(values))])
    figures = sheet({"type": "table", "rows": rows.tolist()}, "1/s")["figures"]
    assert figures["loop_is_stable"]
    assert figures["gain_margin_db"] == pytest.approx(20 * math.log10(2), abs=0.02)
    assert figures["phase_margin_deg"] == pytest.approx(21.39, abs=0.1)


@pytest.mark.parametrize(("gain", "status"), [(1, 0), (3, 1)])
def test_verify_fails_an_unstable_loop(gain, status):
    spec = spec_for({"type": "laplace", "expression": "1/(1+s)^2"}, f"{gain}/s", "gain_margin: 3")
    result = run("verify", "-", "-t", "pspice", "-j2", stdin=spec)
    assert result.exit_code == status == ("closed loop is unstable" in result.stdout)
