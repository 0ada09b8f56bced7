"""Transfer functions, delays and chains, by simulating their text."""

import random

import numpy as np
import pytest
import reference
from scipy import linalg
from support import (
    LOWPASS,
    ac,
    build,
    db,
    every_target,
    example,
    instance,
    ngspice,
    runnable_targets,
    worst,
)

import spicegen
from spicegen.spec.targets import TARGETS

PI = np.pi
FUNCTIONS = {
    "expression: (1/s)/(1/s + 1/(0.1*s+1))": lambda s: (0.1 * s + 1) / (1.1 * s + 1),
    "expression: 1/(S2+1.1*s+1), denormalized_freq: 2k": lambda s: (
        1 / ((s / 2e3) ** 2 + 1.1 * s / 2e3 + 1)
    ),
    "expression: -2.5": lambda s: -2.5 + 0 * s,
    "expression: 1m*s": lambda s: 1e-3 * s,
    "expression: (1+s/1k)**3/(1+s/1MEG)": lambda s: (1 + s / 1e3) ** 3 / (1 + s / 1e6),
    "expression: 2*PI/s": lambda s: 2 * PI / s,
    "expression: (s+30)/s^2": lambda s: (s + 30) / s**2,
    "expression: (s^2+s+9)/(s^2*(1+s/50))": lambda s: (s * s + s + 9) / (s * s * (1 + s / 50)),
    "expression: 2 + 100/s + 1m*s": lambda s: 2 + 100 / s + 1e-3 * s,
    "expression: (1-s/300)/(1+s/1k)^12": lambda s: (1 - s / 300) / (1 + s / 1e3) ** 12,
    "expression: 1/(1+(1+s/1k)^12/1k)": lambda s: 1 / (1 + (1 + s / 1e3) ** 12 / 1e3),
    "expression: (s^2-1)/(s-1)/(s+5)": lambda s: (s + 1) / (s + 5),
    "expression: s^-1*s^3/(s^2*(s+2))": lambda s: 1 / (s + 2),
    "expression: -s^2/(s+1)^2": lambda s: -(s**2) / (s + 1) ** 2,
    "expression: 'BesselHP(4, 50)*butterworthLP(3, 2k)'": lambda s: (
        reference.response_of("bessel", "highpass", 4, (50,), s)
        * reference.response_of("butterworth", "lowpass", 3, (2e3,), s)
    ),
    "expression: 'ChebyshevHP(6, 50, 0.25)'": lambda s: reference.response_of(
        "chebyshev", "highpass", 6, (50,), s
    ),
    "numerator: [0, 2, 1k], denominator: [1, 6, 15, 20, 15, 6, 1]": lambda s: (
        (2 * s + 1e3) / (s + 1) ** 6
    ),
    "zeros: [0, 40], poles: [-3, -10+20j, '-10 - j20', -1k ± 2ki], gain: 7": lambda s: (
        7 * s * (s - 40) / ((s + 3) * ((s + 10) ** 2 + 400) * ((s + 1e3) ** 2 + 4e6))
    ),
    "poles: [[-1, 2], [-1, -2]], gain: 2, gain_at: 0": lambda s: 10 / ((s + 1) ** 2 + 4),
    "expression: s/(s2+s+100), gain_at: peak, gain: 3": lambda s: 3 * s / (s * s + s + 100),
}


@every_target
@pytest.mark.parametrize("keys", FUNCTIONS)
def test_transfer_functions(keys, target):
    s, found = ac(build(f"type: laplace, {keys}", target), target, (0.01, 1e5))
    assert worst(found, FUNCTIONS[keys](s)) < 1e-6


LIVE = {
    "expression: a/(1+s*b)": lambda s, a, b: a / (1 + s * b),
    "numerator: [a, 1], denominator: [b^2, 2*b, a*a, 1m]": lambda s, a, b: (
        (a * s + 1) / np.polyval([b * b, 2 * b, a * a, 1e-3], s)
    ),
    "zeros: [-a], poles: [-1/b, -1+3j, -1-3j]": lambda s, a, b: (
        (s + a) / ((s + 1 / b) * ((s + 1) ** 2 + 9))
    ),
    "expression: 1 + a/s + b*s/(1+s*b/9)": lambda s, a, b: 1 + a / s + b * s / (1 + s * b / 9),
    "expression: (1-a)^3*(1-a)^9*sqrt(b)*s^2": lambda s, a, b: (1 - a) ** 12 * b**0.5 * s * s,
    "expression: 'ButterworthLP(5, a/b)'": lambda s, a, b: reference.response_of(
        "butterworth", "lowpass", 5, (a / b,), s
    ),
    "expression: a/(1+s*b), gain_at: 100": lambda s, a, b: abs(1 + 200j * PI * b) / (1 + s * b),
}


@every_target
@pytest.mark.parametrize("keys", LIVE)
def test_parameters_stay_live(keys, target):
    library = build(f"type: laplace, params: {{a: 3, B: 1m}}, {keys}", target)
    for params, values in (("", (3, 1e-3)), ("a=2.5 b=40u", (2.5, 40e-6))):
        s, found = ac(library, target, (0.1, 1e5), params=params)
        assert worst(found, LIVE[keys](s, *values)) < 1e-6


@every_target
def test_published_values(target):
    def level(name, *points):
        return db(ac(example("laplace_examples", target), target, list(points), name)[1])

    assert level("chebyshev_100", 100) == pytest.approx([-3.0103], abs=1e-4)
    assert level("lossy_integrator", 159.15) == pytest.approx([-3.0103], abs=2e-4)
    assert level("tuned_pole", 10) == pytest.approx([-3.0103], abs=1e-4)
    assert level("a_weighting", 100, 1e3, 1e4) == pytest.approx([-19.14, 0, -2.49], abs=0.005)
    assert level("inverse_riaa", 20, 1e3, 2e4) == pytest.approx([-19.27, 0, 19.62], abs=0.005)
    assert level("riaa", 20, 2e4) == pytest.approx([19.27, -19.62], abs=0.005)


@runnable_targets
def test_time_constant(target):
    circuit = example("laplace_examples", target) + instance(
        "lossy_integrator", source="PWL(0 0 1n 1)"
    )
    plot = ngspice(circuit, "tran 1u 3m")
    assert np.interp(1 - np.exp(-1), plot["out"].real, plot["time"].real) == pytest.approx(
        1e-3, rel=2e-3
    )


@runnable_targets
def test_a_pid_closes_a_loop_at_dc(target):
    loop = "V1 in 0 DC 2\nE1 e 0 in out 1\nX1 e u pid\nX2 u out lossy_integrator\n"
    assert ngspice(example("laplace_examples", target) + loop, "op")["out"].real == pytest.approx(
        [2]
    )


def random_tree(generator, depth):
    """The text of an expression, and the same as a Python function of s and k."""
    if depth == 0:
        size = round(10 ** generator.uniform(-1, 1), 3)
        return generator.choice(
            [
                (f"{size}", lambda s, k: size + 0 * s),
                ("s", lambda s, k: s),
                ("k", lambda s, k: k + 0 * s),
                (f"(S2+{size}*s+2)", lambda s, k: s * s + size * s + 2),
                (f"(1+s/{size * 1000:g}m)", lambda s, k: 1 + s / size),
            ]
        )
    (a, left), (b, right) = (random_tree(generator, generator.randrange(depth)) for _ in "ab")
    return generator.choice(
        [
            (f"({a} + {b})", lambda s, k: left(s, k) + right(s, k)),
            (f"({a} - 1.7*{b})", lambda s, k: left(s, k) - 1.7 * right(s, k)),
            (f"({a} * {b})", lambda s, k: left(s, k) * right(s, k)),
            (f"({a} / {b})", lambda s, k: left(s, k) / right(s, k)),
            (f"({a}^2 / -{b})", lambda s, k: left(s, k) ** 2 / -right(s, k)),
        ]
    )


@every_target
@pytest.mark.filterwarnings("ignore:.*warning")
@pytest.mark.slow
def test_random_expression_trees(target):
    generator = random.Random(5)
    for _ in range(60):
        text, function = random_tree(generator, 5)
        library = build(f"type: laplace, params: {{k: 1.3}}, expression: '{text}'", target)
        s, found = ac(library, target, (0.013, 3), params="k=0.77")
        assert worst(found, function(s, 0.77)) < 1e-6, text


def pade_5(x):
    q = [1, 30, 420, 3360, 15120, 30240]
    return np.polyval(q, -x) / np.polyval(q, x)


@every_target
def test_delays(target):
    delay = pade_5 if target in ("ngspice", "simetrix") else lambda x: np.exp(-x)
    for keys, params, function in [
        ("type: delay, time: 1ms", "", lambda s: delay(s * 1e-3)),
        ("type: delay, time: 2*T, params: {T: 1}", "T=1m", lambda s: delay(s * 2e-3)),
        ("type: delay, time: 1ms, pade: 1", "", lambda s: (2 - s * 1e-3) / (2 + s * 1e-3)),
        ("type: delay, time: 1ms, pade: 5", "", lambda s: pade_5(s * 1e-3)),
        ("type: delay, time: 0.1ms, pade: 20", "", lambda s: np.exp(-s * 1e-4)),
        (
            "type: laplace, expression: exp(-s*1m)/(1+s/1k)",
            "",
            lambda s: delay(s * 1e-3) / (1 + s / 1e3),
        ),
        (
            "type: laplace, expression: 2-exp(-1m*s)/2+1/exp(s*3m)",
            "",
            lambda s: 2 - delay(s * 1e-3) / 2 + delay(s * 3e-3),
        ),
        (
            "type: laplace, expression: (1-exp(-s*T))/s, params: {T: 1}",
            "T=1m",
            lambda s: (1 - delay(s * 1e-3)) / s,
        ),
    ]:
        s, found = ac(build(keys, target), target, (1.1, 9.5e3), params=params)
        assert worst(found, function(s)) < 1e-6, keys


@pytest.mark.parametrize("target", ["pspice", "ltspice"])
def test_non_rational_expressions_pass_through(target):
    keys = "type: laplace, params: {k: 1}, expression: 'exp(-sqrt(k*s))*s^0.3/(1+ln(2+s))'"
    s, found = ac(build(keys, target), target, (0.01, 100), params="k=0.2")
    assert worst(found, np.exp(-np.sqrt(0.2 * s)) * s**0.3 / (1 + np.log(2 + s))) < 1e-6


def test_the_simetrix_string_form():
    library = build(f"{LOWPASS}, simetrix_form: laplace", "simetrix")
    assert 'laplace="' in library and "num_coeff" not in library
    s, found = ac(library, "simetrix", (10, 1e5))
    assert worst(found, reference.response_of("butterworth", "lowpass", 3, (1e3,), s)) < 1e-6


INITIALISED = "type: laplace, numerator: [2], denominator: [1, 2, 2, 1], int_ic: [0.5, 1]"


def test_initial_conditions_start_the_whole_block():
    plot = ngspice(build(INITIALISED, "ngspice") + instance(), "tran 1m 5")
    states = [[0, 1, 0], [0, 0, 1], [-1, -2, -2]]
    time = np.linspace(0, 5, 51)
    expected = [2 * (linalg.expm(np.multiply(states, t)) @ [1, 0.5, 0])[0] for t in time]
    assert np.interp(time, plot["time"].real, plot["out"].real) == pytest.approx(expected, abs=5e-3)
    assert "int_ic=[0, 0.5, 1]" in build(INITIALISED, "simetrix")


@pytest.mark.parametrize("target", sorted(set(TARGETS) - {"ngspice", "simetrix"}))
def test_a_target_without_initial_conditions_names_those_with(target):
    with pytest.raises(
        spicegen.SpicegenError, match=r"(?s)cannot express int_ic.*-t ngspice -t simetrix"
    ):
        build(INITIALISED, target)


def test_unstable_poles_are_warned_of():
    with pytest.warns(UserWarning, match="unstable"):
        build("type: laplace, expression: 1/(s^3+s^2+s+3)", "spice")
