"""Poles at DC that cancel against delays."""

import json

import mpmath
import numpy as np
import pytest
from support import (
    ac,
    build,
    instance,
    need_ngspice,
    ngspice,
    run,
    runnable_targets,
    spec_of,
    worst,
)

T = 64e-6
AVERAGE = "(1-exp(-s*64u))/(s*64u)"
# Each has a DC gain of 1. The functions take x = s·T and z = exp(-x).
CASES = {
    f"expression: ({AVERAGE})^2": lambda x, z: ((1 - z) / x) ** 2,
    f"expression: ({AVERAGE})^3": lambda x, z: ((1 - z) / x) ** 3,
    "expression: ((1-exp(-s*T))/(s*T))^5, params: {T: 64u}": lambda x, z: ((1 - z) / x) ** 5,
    "expression: (1-3*exp(-s*64u)+3*exp(-s*128u)-exp(-s*192u))/(s*64u)^3": (
        lambda x, z: ((1 - z) / x) ** 3
    ),
    "expression: 2*(1-exp(-s*64u)*(1+s*64u))/(s*64u)^2": lambda x, z: 2 * (1 - z * (1 + x)) / x**2,
    "expression: (2-3*exp(-s*64u)+exp(-s*192u))/(s*64u)^2/3": (
        lambda x, z: (2 - 3 * z + z**3) / x**2 / 3
    ),
    "expression: (exp(-s*a)-exp(-s*b))/(s*64u), params: {a: 64u, b: 128u}": (
        lambda x, z: (z - z * z) / x
    ),
}
MODELS = [f"type: laplace, {keys}" for keys in CASES]
MODELS.append(
    "type: chain, stages: [{type: laplace, expression: 1/(s*64u)^3}, "
    "{type: laplace, expression: (1-exp(-s*64u))^3}]"
)


@runnable_targets
@pytest.mark.parametrize("keys", MODELS)
@pytest.mark.slow
def test_a_step_settles_and_a_pulse_train_keeps_its_mean(keys, target):
    library = build(keys, target)
    plot = ngspice(library + instance(source="PULSE(0 1 10u 1n 1n 1 2)"), "tran 2u 100m")
    assert np.abs(plot["out"].real[plot["time"].real > 1e-3] - 1).max() < 1e-3
    plot = ngspice(library + instance(source="PULSE(0 1 10u 1u 1u 17u 53u)"), "tran 2u 20m")
    late = np.interp(
        np.linspace(10e-3, 10e-3 + 100 * 53e-6, 20_000), plot["time"].real, plot["out"].real
    )
    assert late.mean() == pytest.approx(18 / 53, rel=0.01)


@pytest.mark.parametrize("target", ["spice", "pspice", "ltspice"])
@pytest.mark.parametrize("keys", CASES)
def test_the_response_is_still_exact(keys, target):
    s, found = ac(build(f"type: laplace, {keys}", target), target, (1, 14e3))
    with mpmath.workdps(50):
        places = [mpmath.mpc(point) * T for point in s]
        expected = [complex(CASES[keys](x, mpmath.exp(-x))) for x in places]
    assert worst(found, np.array(expected)) < 1e-6


def test_parameters_may_undo_the_cancellation_or_swap_the_delays():
    keys = "type: laplace, expression: (exp(-s*a)-k*exp(-s*b))/s, params: {a: 1m, b: 2m, k: 1}"
    s, found = ac(build(keys, "spice"), "spice", (0.01, 300), params="a=3m k=0.5")
    assert worst(found, (np.exp(-s * 3e-3) - 0.5 * np.exp(-s * 2e-3)) / s) < 1e-6


def as_written(power):
    """The delays and then plain integrators, which is right in .ac and at DC."""
    lines = ["Gdc 0 dc in dc 1", "Cdc dc 0 1e15", "Rdc dc 0 1e30", "Ec0 c0 0 in dc 1"]
    for k in range(power):
        lines += [f"T{k} c{k} 0 d{k} 0 Z0=1k TD={T}", f"Rd{k} d{k} 0 1k"]
        lines.append(f"Ec{k + 1} c{k + 1} 0 c{k} d{k} 1")
    for k in range(power, 2 * power):
        lines += [f"G{k} 0 c{k + 1} c{k} 0 1", f"C{k} c{k + 1} 0 {T}", f"R{k} c{k + 1} 0 1e13"]
    lines += [f"Eout out held c{2 * power} 0 1", "Eheld held 0 dc 0 1"]
    return "\n".join([".SUBCKT dut in out", *lines, ".ENDS dut", ""])


@pytest.mark.parametrize(("power", "failures"), [(1, set()), (3, {"drift", "settles"})])
@pytest.mark.slow
def test_verify_notices_a_model_that_drifts(power, failures, folder):
    need_ngspice()
    (folder / "a.yaml").write_text(spec_of(f"type: laplace, expression: ({AVERAGE})^{power}"))
    assert run("verify", "a.yaml", "-j1").exit_code == 0
    (folder / "a.spice.lib").write_text(as_written(power))
    rows = json.loads(run("verify", "a.yaml", "-d.", "-tspice", "-j1", "--format=json").stdout)
    assert {row["check"] for row in rows if not row["passed"]} - {"step"} == failures
