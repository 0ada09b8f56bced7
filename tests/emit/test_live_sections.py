"""A general block, whose coefficients are parameters, at values far from its defaults."""

import numpy as np
import pytest
from gnucap import op_and_ac
from scipy import signal
from support import ac, build, every_target, instance, ngspice, worst

DEGREE = 6
SIDES = {letter: [f"{letter}{k}" for k in range(DEGREE, -1, -1)] for letter in "ba"}
DEFAULTS = ", ".join(f"{n}: {int(n[1] == '0')}" for side in SIDES.values() for n in side)
GENERAL = f"type: laplace, numerator: [{', '.join(SIDES['b'])}], denominator: [{', '.join(SIDES['a'])}], params: {{{DEFAULTS}}}"


def settings(top, bottom):
    pairs = (enumerate(side[::-1]) for side in (top, bottom))
    return " ".join(f"{x}{k}={float(c)!r}" for x, side in zip("ba", pairs) for k, c in side)


def random_instance(seed):
    """A stable H(s) of any order, with its corner anywhere in twelve decades."""
    random = np.random.default_rng(seed)
    order, omega = seed % (DEGREE + 1), 10 ** random.uniform(-2, 10)
    poles = signal.buttap(order)[1] if seed % 2 else -(10 ** random.uniform(-1, 1, order))
    zeros = -(10 ** random.uniform(0, 1, random.integers(order + 1)))
    top, bottom = (np.atleast_1d(np.poly(roots * omega).real) for roots in (zeros, poles))
    scale = 10 ** random.uniform(-6, 6)
    return top / top[-1] * scale * 3, bottom / bottom[-1] * scale, omega


@pytest.mark.parametrize("seed", range(28))
def test_ngspice_follows_any_instance(seed):
    top, bottom, omega = random_instance(seed)
    library, params = build(GENERAL, "spice"), settings(top, bottom)
    s, found = ac(library, "spice", (omega / 1e3, omega * 3), params=params)
    assert worst(found, np.polyval(top, s) / np.polyval(bottom, s)) < 1e-6
    tau = 1 / omega
    circuit = library + instance(params=params, source=f"DC 1 PWL(0 1 {tau!r} 2)")
    assert ngspice(circuit, "op")["out"].real == pytest.approx([3])
    plot = ngspice(circuit, f"tran {tau / 50!r} {40 * tau!r} 0 {tau / 50!r}")
    times = np.linspace(0, 39, 1951)
    scaled = [side * omega ** np.arange(len(side))[::-1] / bottom[-1] for side in (top, bottom)]
    ramp = np.minimum(times, 1)
    wanted = 3 + (signal.lsim(scaled, ramp, times)[1] if len(bottom) > 1 else 3 * ramp)
    found = np.interp(times, plot["time"].real * omega, plot["out"].real)
    assert np.abs(found - wanted).max() < 5e-3 * np.abs(wanted).max()


SPARSE = [
    ([1], [1e-7, 1]),
    ([2e3], [1, 0]),
    ([1e-3, 1], [1e-8, 0, 0]),
    ([1e-3, 0], [1e-7, 1e-3, 0]),
    ([1], [1e-9, 0, 1]),
    ([1e-8, 1e-4, 1], [1]),
    ([1e-12, 0, 0, 0], [1e-12, 2e-8, 2e-4, 1]),
]


@every_target
@pytest.mark.parametrize(("top", "bottom"), SPARSE)
def test_whichever_are_zero(top, bottom, target):
    params = settings([0, *top], [0, *bottom])
    s, found = ac(build(GENERAL, target), target, (1.1, 1e6), params=params)
    assert worst(found, np.polyval(top, s) / np.polyval(bottom, s)) < 1e-6


def test_a_factor_s_on_both_sides_keeps_the_dc_gain():
    circuit = build(GENERAL, "spice") + instance(params=settings([5, 0], [1, 2, 0]), source="DC 1")
    assert ngspice(circuit, "op")["out"].real == pytest.approx([2.5])


@pytest.mark.parametrize("order", [1, 3, 6])
def test_in_gnucap(order, folder):
    bottom = signal.butter(order, 1e4, analog=True)[1]
    circuit = build(GENERAL, "spice") + instance(
        params=settings(bottom[-1:], bottom), source="DC 1 AC 1"
    )
    level, s, found = op_and_ac(folder, circuit, 10, 1e4)
    assert level == pytest.approx(1, rel=1e-3)
    assert worst(found, bottom[-1] / np.polyval(bottom, s)) < 1e-3


@every_target
@pytest.mark.parametrize("w", [0, 1e-2, 1e9])
def test_an_integrator_beside_a_live_pole(w, target):
    keys = "type: laplace, expression: (k*s*s+s+40)/(s*(s+w)), params: {k: 1m, w: 1k}"
    s, found = ac(build(keys, target), target, (1.1, 1e6), params=f"w={w}")
    assert worst(found, (1e-3 * s * s + s + 40) / (s * (s + w))) < 1e-6
