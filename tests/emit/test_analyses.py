"""The analyses other than .ac, in real ngspice."""

import numpy as np
import pytest
import reference
from scipy import signal
from support import LOWPASS, build, instance, ngspice, run, runnable_targets, spec_of, worst

DC_CASES = [
    (f"{LOWPASS}, gain: 3", 3, 0),
    (f"{LOWPASS}, gain: 3, in_offset: 0.5", 3, 1.5),
    ("type: highpass, response: butterworth, order: 3, cutoff: 1k", 0, 0),
    ("type: bandreject, response: bessel, order: 3, cutoff: [1k, 2k]", 1, 0),
    ("type: bandreject, response: bessel, order: 3, cutoff: [1k, 9k], method: pair", 1, 0),
    ("type: lowpass, response: bessel, order: 2, cutoff: 1k, tunable: [order]", 1, 0),
    ("type: laplace, expression: 3/(1+0.001*s)", 3, 0),
    ("type: delay, time: 1m", 1, 0),
    ("type: laplace, expression: (1-exp(-s*1m))/(s*1m)", 1, 0),
    ("type: laplace, expression: Kp+Ki/s+Kd*s, params: {Kp: 4, Ki: 0, Kd: 1m}", 4, 0),
]


@runnable_targets
@pytest.mark.parametrize(("keys", "gain", "offset"), DC_CASES)
def test_op_dc_tf_and_a_settled_start(keys, gain, offset, target):
    circuit = build(keys, target) + instance(source="DC 2")
    for analysis in ("op", "tran 10u 3m"):
        assert ngspice(circuit, analysis)["out"].real == pytest.approx(2 * gain + offset, abs=1e-8)
    swept = ngspice(circuit, "dc V1 -1 1 1")["out"].real
    assert swept == pytest.approx(np.array([-1, 0, 1]) * gain + offset, abs=1e-8)
    found = ngspice(circuit, "tf v(out) V1\nlet ratio = transfer_function", "ratio")["ratio"]
    assert found.real == pytest.approx(gain, abs=1e-8)


def step_error(library, poles, analysis):
    plot = ngspice(library + instance(source="PWL(0 0 1e-18 1)"), analysis)
    time = plot["time"].real
    terms = (np.exp(p * time) / np.prod(1 - p / np.delete(poles, k)) for k, p in enumerate(poles))
    return np.abs(plot["out"].real - 1 + sum(terms).real).max()


def test_step_error_of_the_order_9_chebyshev():
    keys = (
        "type: lowpass, response: chebyshev, ripple: 0.5, order: 9, cutoff: 1k, cutoff_at: ripple"
    )
    poles = signal.cheb1ap(9, 0.5)[1] * 2e3 * np.pi
    assert step_error(build(keys, "spice"), poles, "tran 10u 30m") < 1e-3


@pytest.mark.parametrize("cutoff", [1e3, 30e9])
def test_the_step_that_the_ngspice_header_states_is_safe(cutoff):
    library = build(
        f"type: lowpass, response: chebyshev, ripple: 0.25, order: 8, cutoff: {cutoff}", "ngspice"
    )
    number, unit = library.replace("\n* ", " ").split("maximum step under ")[1].split()[:2]
    step = float(number) * {"ns": 1e-9, "fs": 1e-15}[unit]
    poles = reference.prototype("chebyshev", 8)[1] * 2 * np.pi * cutoff
    assert step_error(library, poles, f"tran {step} {3 / cutoff} 0 {step}") < 1e-2


def test_plain_elements_work_in_a_feedback_loop():
    library = build(
        "type: lowpass, response: butterworth, order: 1, cutoff: 10, gain: 1000", "spice"
    )
    loop = "V1 in 0 PWL(0 0 1n 1)\nE1 difference 0 in out 1\nX1 difference out dut\n"
    plot = ngspice(library + loop, "tran 0.2u 200u")
    expected = 1000 / 1001 * (1 - np.exp(-20 * np.pi * 1001 * plot["time"].real))
    assert np.abs(plot["out"].real - expected).max() < 1e-3


def test_plain_elements_pass_noise_and_add_none():
    keys = (
        "type: bandpass, response: elliptic, order: 5, cutoff: [1k, 3k]"
        + reference.LOSSES["elliptic"]
    )
    circuit = build(keys, "spice") + "V1 a 0 DC 0 AC 1\nR1 a in 1k\nX1 in out dut\n"
    analysis = "noise v(out) V1 dec 9 11 1e5\nsetplot noise1"
    plot = ngspice(circuit, analysis, "onoise_spectrum")
    s = 2j * np.pi * plot["frequency"].real
    gain = np.abs(reference.response_of("elliptic", "bandpass", 5, (1e3, 3e3), s))
    assert (
        worst(plot["onoise_spectrum"].real, gain * np.sqrt(4 * 1.380649e-23 * 300.15 * 1e3)) < 1e-5
    )


@pytest.mark.parametrize(
    "keys",
    [
        "type: laplace, expression: '1-ButterworthLP(40,1G)'",
        "type: laplace, expression: '1-ButterworthLP(20,1G)'",
        "type: lowpass, response: inverse_chebyshev, attenuation: 60, order: 40, cutoff: 1k",
        "type: allpass, response: bessel, order: 40, cutoff: 1Meg",
    ],
)
@pytest.mark.slow
def test_an_edge_crosses_a_long_cascade_of_direct_paths(keys):
    result = run("verify", "-", "-t", "ngspice", "-j1", "--require-ngspice", stdin=spec_of(keys))
    assert result.exit_code == 0 and "step" in result.stdout, result.output
