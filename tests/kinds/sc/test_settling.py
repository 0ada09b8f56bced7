"""Phases, switch resistance and transconductors, against switched transients and closed forms."""

import json
import random

import numpy as np
import pytest
from support import ac, build, every_target, refusal, run, spec_of, worst
from switched import CIRCUITS, PERIOD

import spicegen

RC = "CR a 0 200f / C1 out 0 1p / S1 in a 1 / S2 a out 2"
ELLIPTIC = "type: lowpass, response: elliptic, order: 5, cutoff: 3k, ripple: 0.5, attenuation: 60"


def keys_of(lines, more=""):
    return 'type: sc, clock: 100k, circuit: "{}"{}'.format(
        lines.replace(" / ", "\\n"), more and f", {more}"
    )


def response(keys, f):
    return spicegen.frequency_response(spicegen.loads(spec_of(keys)), "dut", f)


def table(keys, name):
    result = run("table", "-", "--only", name, "--format", "json", stdin=spec_of(keys))
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", CIRCUITS)
def test_the_model_has_the_response_of_a_switched_transient(name):
    circuit = CIRCUITS[name]
    pulse = np.diff(circuit.samples(150, f"PWL(0 0 {1e-4 * PERIOD} 1)"), prepend=0)
    s, found = ac(build(circuit.keys, "spice"), "spice", (1e3, 4.9e5))
    w = np.exp(-s * PERIOD)
    assert worst(found, w * np.polyval(pulse[::-1], w)) < 0.005


@every_target
def test_a_switched_rc_that_does_not_settle(target):
    keys = keys_of(RC, "switch_resistance: 10Meg, duty: 0.3")
    taus = 1e7 * np.array([200e-15, 200e-15 / 1.2])
    first, second = 1 - np.exp(-np.array([3e-6, 7e-6]) / taus)
    s, found = ac(build(keys, target), target, (10, 2e4))
    sharing = np.eye(2) + second * np.array([[-5, 5], [1, -1]]) / 6
    a, b = sharing @ np.diag([1 - first, 1]), sharing @ [first, 0]
    assert worst(found, [np.linalg.solve(z * np.eye(2) - a, b)[1] for z in np.exp(s / 1e5)]) < 1e-6
    rows = table(keys, "settling")
    assert [row["time_constant_s"] for row in rows] == pytest.approx(taus, rel=1e-5)
    assert [row["unsettled"] for row in rows] == pytest.approx([1 - first, 1 - second], rel=1e-3)


def test_the_time_constant_of_an_integrator():
    lines = "Cs a x 1p / Cf x out 2p / CL out 0 3p / S1 in a 1 / S2 a 0 2 / G1 out 0 x 0 1m"
    (_, row) = table(keys_of(lines, "output_phase: 1"), "settling")
    assert row["time_constant_s"] == pytest.approx((1 + 3 + 1 * 3 / 2) * 1e-12 / 1e-3, rel=1e-3)


def random_circuit(seed):
    """Capacitors on every node, joined at random in each phase, and an amplifier."""
    draw, phases = random.Random(seed), 2 + seed % 7
    nodes = ["a", "b", "c", "out"]
    lines = [f"C{node} {node} 0 {draw.uniform(0.3, 3):.2f}p" for node in nodes]
    pairs = [("in", "a"), ("a", "b"), ("b", "out"), ("b", "c")]
    for k, (one, other) in enumerate(pairs):
        closed = sorted(draw.sample(range(1, phases + 1), draw.randint(1, (phases + 1) // 2)))
        lines.append(f"S{k} {one} {other} {','.join(map(str, closed))}")
    lines += ["E1 e 0 c 0 -0.8", f"Ce e {draw.choice(nodes)} 0.4p"]
    return " / ".join(lines), phases, draw.randint(1, phases), draw.randint(1, phases)


@pytest.mark.parametrize("seed", range(21))
def test_quick_switches_give_the_exact_charges(seed):
    """The two analyses share no arithmetic. The netlist lays the ideal phases side by side."""
    lines, phases, held, read = random_circuit(seed)
    keys = keys_of(lines, f"phases: {phases}, input_phase: {held}, output_phase: {read}")
    s, ideal = ac(build(keys, "spice"), "spice", (10, 4.9e4))
    quick = response(f"{keys}, switch_resistance: 100", s.imag / 2 / np.pi)
    # A staircase steps as its phase starts, and an ideal circuit samples as that ends.
    assert worst(quick * np.exp(s / 1e5 / phases), ideal) < 1e-6


@pytest.mark.parametrize("more", ["", "switch_resistance: 1Meg"])
@pytest.mark.parametrize("view", ["equivalent", "switched"])
@pytest.mark.slow
def test_verify_passes_with_many_phases(view, more):
    lines, phases, _, read = random_circuit(3)
    keys = keys_of(lines, f"phases: {phases}, output_phase: {read}, view: {view}, {more}")
    result = run("verify", "-", "-j1", stdin=spec_of(keys))
    assert result.exit_code == 0, result.output


def test_the_switched_view_has_the_same_parts():
    keys = CIRCUITS["a slow transconductor"].keys.replace("b x 2", "b x 2 5k") + ", view: switched"
    library = build(keys, "spice")
    assert (
        "G1_sc n_out 0 n_x 0 8e-06" in library
        and "RON=5000 " in library
        and "RON=60000 " in library
    )
    assert run("verify", "-", "-j1", stdin=spec_of(keys)).exit_code == 0


@pytest.mark.parametrize(
    "keys",
    [
        ELLIPTIC,
        "type: highpass, response: chebyshev, ripple: 1, order: 8, cutoff: 300",
        "type: bandpass, response: butterworth, order: 5, cutoff: [990, 1010]",
        "type: bandreject, response: bessel, order: 3, cutoff: [500, 2k]",
    ],
)
def test_a_filter_with_fast_parts_is_the_ideal_one(keys):
    f = np.concatenate([np.geomspace(10, 9e4, 200), np.linspace(980, 1020, 41)])
    ideal = response(keys + ", sc: {clock: 200k, opamp_gain: 1e12}", f)
    built = response(keys + ", sc: {clock: 200k, gm: 50m, switch_resistance: 50}", f)
    assert np.abs(np.abs(built) - np.abs(ideal)).max() < 1e-4


def test_slow_amplifiers_get_a_warning():
    with pytest.warns(UserWarning, match=r"phase \d leaves \S+% unsettled"):
        build(ELLIPTIC + ", sc: {clock: 200k, gm: 1u}", "spice")


def test_a_node_without_capacitance_between_two_switches():
    one = keys_of(RC, "switch_resistance: 10Meg")
    two = keys_of(
        RC.replace("S2 a out 2", "S2 a m 2 4Meg / S3 m out 2 6Meg"), "switch_resistance: 10Meg"
    )
    assert worst(response(two, [1e2, 3e4]), response(one, [1e2, 3e4])) < 1e-9


def test_check_forgives_rounding_but_no_change(folder):
    keys = CIRCUITS["a slow transconductor"].keys + ", noise: true"
    (folder / "a.yaml").write_text(spec_of(keys))
    assert run("build", "a.yaml", "-t", "spice").exit_code == 0
    for old, new, status in (("2p", "2.00000001p", 0), ("2p", "2.1p", 1), (" 1.5", " 1.6", 1)):
        (folder / "a.yaml").write_text(spec_of(keys.replace(old, new)))
        assert run("check", "a.yaml", "-t", "spice").exit_code == status


AMPLIFIER = "Cs a x 1p / Cf x out 2p / CL out 0 3p / S1 in a 1 / S2 a 0 2 / "


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (keys_of(AMPLIFIER + "G1 0 out x 0 1m"), "G1 is unstable in phase 1"),
        (keys_of(RC + " / E1 e 0 a 0 3 / S3 e a 2 1k"), "E1 is unstable in phase 2"),
        (
            keys_of(RC + " / G1 m 0 a 0 1m / S3 m out 2"),
            'node "m", at G1, is not determined in phase 1',
        ),
        (keys_of(RC + " / G1 out 0 m 0 1m / S3 m out 2"), "an input of G1 floats in phase 1"),
        (keys_of(RC, "phases: [0.5, 0.3, 0.3]"), "give phase 3 a share of 0.2"),
        (keys_of(RC, "phases: 9"), "from 2 to 8"),
        (keys_of(RC, "phases: 3, duty: 0.4"), "no meaning"),
        (keys_of(RC, "output_phase: 3"), "there is no phase 3"),
        (keys_of(RC + ",3"), "not a phase, for S2"),
        (keys_of(RC + " 3", "phases: 3"), "ambiguous"),
        (keys_of(RC + " -1k"), "resistance of S2 is below 0"),
        (ELLIPTIC + ", sc: {clock: 200k, load: 1p}", "without gm"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(spec_of(keys))
