"""Discrete-time blocks against SciPy, in .ac and in transients."""

import json
import random

import numpy as np
import pytest
from scipy import interpolate, signal
from support import (
    ac,
    build,
    every_target,
    instance,
    ngspice,
    refusal,
    run,
    runnable_targets,
    spec_of,
    worst,
)

CLOCK = 48e3
HEAD = "type: discrete, clock: 48k, "
CIC = "expression: ((1-z^-12)/(1-z^-1)/12)^3"
SOS = signal.ellip(7, 0.5, 60, 0.1, output="sos")
TAPS = signal.firwin(41, 0.3)
B, A = signal.cheby1(6, 1, 0.3)


def of_sides(b, a=(1,)):
    return lambda w: np.polyval(b[::-1], w) / np.polyval(a[::-1], w)


def of_sos(sos):
    return lambda w: np.prod([of_sides(row[:3], row[3:])(w) for row in sos], axis=0)


def delay(s, target, order=5):
    """1/z, by SciPy's Pade approximant where the target has no exact delay."""
    if target not in ("ngspice", "simetrix"):
        return np.exp(-s / CLOCK)
    top, bottom = interpolate.pade(np.cumprod([1, *(-1 / np.arange(1, 2 * order + 1))]), order)
    return top(s / CLOCK) / bottom(s / CLOCK)


def error(found, wanted):
    """Relative, down to 100 dB under the peak."""
    return (np.abs(found - wanted) / np.maximum(np.abs(wanted), 1e-5 * np.abs(wanted).max())).max()


BLOCKS = {
    HEAD + CIC: lambda w: of_sides(np.ones(12) / 12)(w) ** 3,
    HEAD + f"sos: {SOS.tolist()}": of_sos(SOS),
    HEAD + f"numerator: {TAPS.tolist()}": of_sides(TAPS),
    HEAD + f"numerator: {B.tolist()}, denominator: {A.tolist()}": of_sides(B, A),
    HEAD + "expression: (z+0.5)/(2z^3-z^2+0.3z)": of_sides([0, 0, 1, 0.5], [2, -1, 0.3]),
    HEAD + "expression: 1/(1+0.8z^-300)": lambda w: 1 / (1 + 0.8 * w**300),
    HEAD + "expression: 0.1/(1-z^-1)": lambda w: 0.1 / (1 - w),
    "type: lowpass, response: butterworth, order: 5, cutoff: 15k, discrete: {clock: 48k}": of_sos(
        signal.butter(5, 15e3, fs=CLOCK, output="sos")
    ),
    "type: highpass, response: butterworth, order: 4, cutoff: 90, discrete: {clock: 48k}": of_sos(
        signal.butter(4, 90, "high", fs=CLOCK, output="sos")
    ),
    "type: bandpass, response: butterworth, order: 3, cutoff: [9k, 17k], discrete: {clock: 48k}": of_sos(
        signal.butter(3, [9e3, 17e3], "bandpass", fs=CLOCK, output="sos")
    ),
    "type: laplace, expression: (s+300)/(s*s+2k*s+9Meg), discrete: {clock: 48k}": of_sides(
        *signal.bilinear([1, 300], [1, 2e3, 9e6], CLOCK)
    ),
    "type: laplace, expression: 1/(1+s/9k), discrete: {clock: 48k, prewarp: 12k}": of_sides(
        *signal.bilinear([1], [1 / 9e3, 1], np.pi * 12e3)
    ),
}


@every_target
@pytest.mark.parametrize("keys", BLOCKS, ids=range(len(BLOCKS)))
def test_the_response_past_the_clock(keys, target):
    s, found = ac(build(keys, target), target, (11, 2e5))
    assert error(found, BLOCKS[keys](delay(s, target))) < 1e-6


@pytest.mark.parametrize("order", [1, 2, 4, 7])
def test_a_stated_pade_order(order):
    s, found = ac(build(f"{HEAD}sos: {SOS.tolist()}, pade: {order}", "spice"), "spice", (11, 4e4))
    assert error(found, of_sos(SOS)(delay(s, "ngspice", order))) < 1e-6


@pytest.mark.parametrize("seed", range(12))
def test_random_factors_cancel_or_stay(seed):
    draw = random.Random(seed)
    sides = [
        [1, *(round(draw.uniform(-0.3, 0.3), 2) for _ in range(draw.randint(1, 3)))] for _ in "abc"
    ]
    a, b, c = ("(" + "+".join(f"({v})*z^-{k}" for k, v in enumerate(side)) + ")" for side in sides)
    keys = f"{HEAD}expression: ({a}*{c} + 2*{c})/({b}*{c} + 1 - 1)/z"
    s, found = ac(build(keys, "pspice"), "pspice", (11, 1e5))
    w = np.exp(-s / CLOCK)
    assert error(found, w * (of_sides(sides[0])(w) + 2) / of_sides(sides[1])(w)) < 1e-9
    assert sum(row["name"] == "pole" for row in table(keys, "roots")) < len(sides[1])


def table(keys, name):
    result = run("table", "-", "--only", name, "--format", "json", stdin=spec_of(keys))
    return json.loads(result.stdout)


def sos_of(keys):
    return np.array(
        [[row[k] for k in ("b0", "b1", "b2", "a0", "a1", "a2")] for row in table(keys, "sections")]
    )


def test_sections_stay_sections():
    assert sos_of(f"{HEAD}sos: {SOS.tolist()}") == pytest.approx(SOS, rel=1e-14)


def test_the_table_of_a_cic_has_its_taps():
    taps = [row["numerator"] for row in table(HEAD + CIC, "sections")]
    assert taps == pytest.approx(np.convolve(np.convolve(*np.ones((2, 12))), np.ones(12)) / 12**3)


def test_a_mask_is_met_after_warping_with_the_least_order():
    keys = "type: lowpass, response: chebyshev, passband: 15k, stopband: 18k, ripple: 1, attenuation: 50"
    sos = sos_of(keys + ", discrete: {clock: 48k}")
    assert np.count_nonzero(sos[:, 4:]) == signal.cheb1ord(15e3, 18e3, 1, 50, fs=CLOCK)[0]
    edge, stop = 20 * np.log10(np.abs(signal.sosfreqz(sos, [15e3, 18e3], fs=CLOCK)[1]))
    assert edge == pytest.approx(-1, abs=1e-6) and stop < -50


@runnable_targets
def test_parameters_stay_live(target):
    keys = "type: biquad, shape: notch, frequency: f, q: 4, params: {f: 1k}, discrete: {clock: 48k}"
    s, found = ac(build(keys, target), target, (11, 2e4), params="f=9k")
    angle, w = 2 * np.pi * 9e3 / CLOCK, delay(s, target)
    alpha, middle = np.sin(angle) / 8, -2 * np.cos(angle)
    assert error(found, of_sides([1, middle, 1], [1 + alpha, middle, 1 - alpha])(w)) < 1e-6
    keys = HEAD + "expression: a*z^-N/(1-(1-a)/z), params: {a: 0.5, N: 3}"
    s, found = ac(build(keys, target), target, (11, 2e4), params="a=0.1")
    assert worst(found, 0.1 * w**3 / (1 - 0.9 * w)) < 1e-6


@pytest.mark.slow
def test_a_hold_in_a_chain():
    stages = (
        f"[{{type: laplace, expression: 1/(1+s/9k)}}, {{{HEAD}numerator: [1, 0.5], hold: true}}]"
    )
    s, found = ac(build(f"type: chain, stages: {stages}", "spice"), "spice", (11, 2e5))
    w = np.exp(-s / CLOCK)
    assert error(found, (1 + w / 2) * (1 - w) * CLOCK / s / (1 + s / 9e3)) < 1e-6
    assert run("verify", "-", "-j1", stdin=spec_of(f"type: chain, stages: {stages}")).exit_code == 0


@runnable_targets
@pytest.mark.parametrize("step", ["7u", "300u"])
@pytest.mark.parametrize("keys", [CIC, f"{CIC}, hold: true", f"sos: {SOS.tolist()}"], ids=range(3))
@pytest.mark.slow
def test_a_sharp_step_settles_whatever_the_time_step(keys, step, target):
    deck = build(HEAD + keys, target) + instance(source="PWL(0 0 10u 0 10.1u 1)")
    plot = ngspice(deck, f"tran {step} 150m")
    assert np.abs(plot["out"].real[plot["time"].real > 0.1] - 1).max() < 1e-3
    assert np.abs(plot["out"]).max() < 1.5


def test_a_staircase_gives_scipys_samples():
    deck = build(f"{HEAD}sos: {SOS.tolist()}", "spice") + instance(source="PWL(0 0 2u 1)")
    plot = ngspice(deck, "tran 0.2u 2m")
    found = np.interp((np.arange(90) + 0.55) / CLOCK, plot["time"].real, plot["out"].real)
    assert found == pytest.approx(signal.sosfilt(SOS, np.ones(90)), abs=1e-4)


@pytest.mark.parametrize("scale", [1, 1 / 27])
def test_a_pasted_cic_has_no_pole(scale):
    b = scale * np.array([1, 0, 0, -3, 0, 0, 3, 0, 0, -1])
    keys = f"{HEAD}numerator: {b.tolist()}, denominator: [1 -3 3 -1]"
    assert {row["name"] for row in table(keys, "roots")} == {"zero"}


@pytest.mark.parametrize(("expression", "side"), [("1/(z-1.1)", "outside"), ("1/(z*z+1)", "on")])
def test_unstable_poles_get_a_warning(expression, side):
    with pytest.warns(UserWarning, match=f"pole {side} the unit circle"):
        build(f"{HEAD}expression: {expression}", "spice")


@pytest.mark.parametrize(
    "keys",
    [
        "type: highpass, response: butterworth, order: 2, cutoff: 5, discrete: {clock: 192k}",
        "type: biquad, shape: notch, frequency: f, q: 5, params: {f: 50}, discrete: {clock: 96k}",
        HEAD + f"sos: {signal.butter(2, 3, 'high', fs=CLOCK, output='sos').tolist()}",
    ],
)
@pytest.mark.slow
def test_corners_far_below_the_clock_keep_their_digits(keys):
    result = run("verify", "-", "-j1", stdin=spec_of(keys))
    assert result.exit_code == 0, result.output


def test_verify_sees_a_changed_tap(folder):
    (folder / "a.yaml").write_text(spec_of(HEAD + "numerator: [0.25, 0.5, 0.375]"))
    assert run("build", "a.yaml").exit_code == run("verify", "a.yaml", "-d", ".").exit_code == 0
    library = folder / "a.spice.lib"
    library.write_text(library.read_text().replace(" 1.5\n", " 1.501\n"))
    assert run("verify", "a.yaml", "-d", ".", "-t", "spice").exit_code == 1


def test_1024_taps(folder):
    taps = signal.firwin(1024, 0.2)
    np.savetxt("h.txt", taps)
    s, found = ac(build(HEAD + "file: h.txt", "spice"), "spice", (900, 6e4))
    assert error(found, of_sides(taps)(np.exp(-s / CLOCK))) < 1e-6


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (HEAD + "expression: z/2", "multiply it by z^-1"),
        (HEAD + "expression: z^-0.5", "whole powers"),
        (HEAD + "expression: 1/(z-z)", "zero"),
        (HEAD + "expression: 1+z^-5000", "limit of 4,096"),
        (HEAD + "expression: (1+z^-100)^50", "limit of 4,096"),
        (HEAD + "expression: 1/(s+1)", '"s"'),
        (HEAD + "denominator: [0, 1]", "starts with 0"),
        (HEAD + "sos: [[1, 2, 1, 1, 0.5]]", "6 numbers"),
        (HEAD + "sos: [[1, 2, 1, 0, 1, 0.5]]", "starts with 0"),
        (HEAD + "numerator: [1], sos: [1, 2, 1, 1, 0, 0]", "no meaning"),
        (HEAD + "numerator: '[0.1 0.2 ... 0.1]'", "not whole"),
        ("type: biquad, shape: lowpass, frequency: 30k, discrete: {clock: 48k}", "too slow"),
        ("type: laplace, expression: exp(-s), discrete: {clock: 48k}", "rational"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(spec_of(keys))
