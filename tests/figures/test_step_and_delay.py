"""The figures of the step, the phase and the delay, against SciPy and closed forms."""

import math
import random

import numpy as np
import pytest
from scipy import signal
from support import LOWPASS, refusal, spec_of
from sweeps.share import seeds

import spicegen


def sheet(keys):
    return spicegen.measure(spicegen.loads(spec_of(keys)), "dut")


def random_model(chance):
    """Poles over up to two decades, and perhaps zeros on either side."""
    poles = []
    for _ in range(chance.randint(1, 4)):
        size, damping = 10 ** chance.uniform(-1, 1), 10 ** chance.uniform(-1.2, 0.3)
        pole = size * complex(-damping, math.sqrt(max(1 - damping**2, 0)))
        poles += [pole, pole.conjugate()] if damping < 1 else [pole]
    count = chance.randint(0, min(2, len(poles) - 1))
    zeros = [chance.choice([-1, -1, 1]) * 10 ** chance.uniform(0, 1.3) for _ in range(count)]
    top, bottom = np.atleast_1d(np.poly(zeros)).real, np.poly(poles).real
    return top * bottom[-1] / top[-1] * chance.choice([1, -3]), bottom


def first_time(times, values, level):
    k = int(np.argmax(values >= level))
    return np.interp(level, values[k - 1 : k + 1], times[k - 1 : k + 1])


@pytest.mark.parametrize("seed", seeds(quick=200))
def test_against_scipy(seed):
    top, bottom = random_model(random.Random(seed))
    residues, poles, _ = signal.residue(top, np.append(bottom, 0), tol=1e-9)
    stop = 14 / min(-np.roots(bottom).real)
    times = np.union1d(np.linspace(0, stop, 20_000), np.geomspace(1e-4, stop, 10_000))
    values = (np.exp(np.outer(times, poles)) @ residues).real * bottom[-1] / top[-1]
    found = sheet(f"type: laplace, numerator: {top.tolist()}, denominator: {bottom.tolist()}")[
        "figures"
    ]
    assert found["overshoot"] == pytest.approx(max(values.max() - 1, 0), rel=5e-3, abs=2e-5)
    rise = first_time(times, values, 0.9) - first_time(times, values, 0.1)
    assert found["rise_time_s"] == pytest.approx(rise, rel=5e-3)
    assert found["settling_time_s"] == pytest.approx(times[abs(values - 1) > 0.01][-1], rel=5e-3)
    _, (near_dc,) = signal.freqs(top * np.sign(top[-1]), bottom, [1e-6])
    assert found["delay_s"] == pytest.approx(-np.angle(near_dc) / 1e-6, rel=5e-3)


@pytest.mark.parametrize(
    ("expression", "late"),
    [("1/(1+s*1m)", 0), ("exp(-s*5m)/(1+s*1m)", 5e-3), ("1/((1+s*1m)*(1+s*1n))", 0)],
)
def test_one_pole(expression, late):
    found = sheet(f'type: laplace, expression: "{expression}"')["figures"]
    assert found["overshoot"] == 0
    assert found["rise_time_s"] == pytest.approx(1e-3 * math.log(9), rel=1e-3)
    assert found["settling_time_s"] == pytest.approx(late + 1e-3 * math.log(100), rel=1e-3)
    assert found["delay_s"] == pytest.approx(late + 1e-3, rel=1e-3)
    assert found["cutoff_hz"] == pytest.approx(1e3 / math.tau, rel=1e-5)


def test_jumps_do_not_ring():
    found = sheet("type: discrete, clock: 1k, numerator: [0.3, 0.9, -0.2]")["figures"]
    assert found["overshoot"] == pytest.approx(0.2, abs=1e-4)
    assert found["settling_time_s"] == pytest.approx(2e-3, rel=5e-3)
    assert sheet("type: delay, time: 1m")["figures"]["rise_time_s"] == 0
    lead = sheet("type: laplace, expression: (1+s*3m)/(1+s*1m)")["figures"]
    assert lead["overshoot"] == pytest.approx(2, rel=5e-3)


@pytest.mark.parametrize(
    ("expression", "degrees"),
    [
        ("1/(1+s)^6", -270),
        ("-1/(1+s)", 135),
        ("1/s^3", -270),
        ("1/s^2", -180),
        ("exp(-s*20)", -math.degrees(20)),
    ],
)
def test_the_phase_is_unwrapped_from_dc(expression, degrees):
    keys = f'type: laplace, expression: "{expression}", expect: [{{at: 1rad/s, max_phase: 360}}]'
    assert sheet(keys)["requirements"][0]["value"] == pytest.approx(degrees, abs=0.01)


def test_the_ripple_of_a_delay():
    """One pole delays by 1/(1 + ω²), whose mean up to 1 rad/s is π/4."""
    limits = "[{to: 1rad/s, delay_ripple: 1}, {to: 1rad/s, delay_ripple: 70%, max_delay: 2}]"
    rows = sheet(f"type: laplace, expression: 1/(1+s), expect: {limits}")["requirements"]
    assert [row["value"] for row in rows] == pytest.approx([0.5, 1, 2 / math.pi], rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "entry", "words"),
    [
        (LOWPASS.replace("lowpass", "highpass"), "overshoot: 5%", "blocks DC"),
        ("type: laplace, expression: 1/s", "rise_time: 1m", "never settles"),
        ("type: table, rows: [[1, 0, 0], [10, -3, -45]]", "settling_time: 1", "beyond its rows"),
        (LOWPASS, "overshoot: 5", "write 5%"),
        (LOWPASS, "overshoot: 5%, to: 1k", "no band"),
        (LOWPASS, "settles_to: 1%", "settling_time"),
        (LOWPASS, "noise: 1u", "no parts that make noise"),
        (LOWPASS, "swr: 1.5", "ideal"),
        (f"{LOWPASS}, active: {{}}", "return_loss: 20", "no source to match"),
        (LOWPASS, "phase_margin: 45", "add plant"),
        (LOWPASS, "like: dut, within: 1", "itself"),
        (LOWPASS, "like: other, within: 1", "no model"),
        (
            LOWPASS,
            "to: 1k, min_phase: -20}, {at: 500, max_phase: -30",
            "expect 1 phase wants at least",
        ),
    ],
)
def test_a_limit_without_a_meaning_says_why(keys, entry, words):
    assert words in refusal(spec_of(f"{keys}, expect: [{{{entry}}}]"))
