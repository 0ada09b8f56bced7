"""Any H(s), few op-amps, one supply and differential stages, in ngspice."""

import json
import re
import subprocess

import numpy as np
import pytest
from circuits import ATTENUATION, elements, keys_of, scipy_response
from front_ends import (
    DRIVER,
    JOBS,
    TOPOLOGIES,
    TYPE_III,
    measured,
    on_the_bench,
    random_transfer_error,
    swept,
    with_active,
)
from scipy import integrate
from support import LOWPASS, build, db, need_ngspice, ngspice, refusal, run, spec_of, worst

ONE_SUPPLY = "opamp: {gbw: 20Meg, supplies: [3.3, 0]}"
every_topology = pytest.mark.parametrize(("keys", "active", "name"), TOPOLOGIES)


def table(keys, name):
    result = run("table", "-", "--only", name, "--format", "json", stdin=spec_of(keys))
    return json.loads(result.stdout)


@pytest.mark.parametrize("name", JOBS)
def test_the_usual_jobs(name):
    opamps, error = measured(JOBS[name])
    assert opamps <= JOBS[name].opamps and error < JOBS[name].most


def test_the_elliptic_keeps_its_stopband():
    s, found = swept(build(JOBS["Elliptic, order 5"].spec, "spice"), 1e3, 1e6)
    assert (db(found) - np.maximum(db(JOBS["Elliptic, order 5"].wanted(s)), -ATTENUATION)).max() < 2


@pytest.mark.parametrize("seed", [*range(10), 155])
def test_a_random_transfer_function(seed):
    level, phase = random_transfer_error(seed)
    assert level < 0.2 and phase < 10


def test_a_delay_is_its_pade_allpass():
    s, found = swept(build("type: delay, time: 1m, pade: 2, active: ", "spice"), 10, 1e4)
    x = s * 1e-3
    assert worst(found**2, ((12 - 6 * x + x * x) / (12 + 6 * x + x * x)) ** 2) < 0.03


def test_a_chain_at_its_default_parameters():
    stages = f"[{{{LOWPASS}}}, {{type: laplace, params: {{w: 500}}, expression: s/(s+w)}}]"
    s, found = swept(build(f"type: chain, stages: {stages}, active: ", "spice"), 10, 1e4)
    lowpass = scipy_response("butterworth", "lowpass", 3, [1e3], s.imag / 2 / np.pi)
    assert np.abs(db(found / lowpass * (s + 500) / s)).max() < 0.05


def test_a_band_reject_from_a_pair():
    keys = f"{keys_of('butterworth', 'bandreject', 2, [100, 5e3])}, method: pair, active: "
    s, found = swept(build(keys, "spice"), 10, 5e4)
    f = s.imag / 2 / np.pi
    wanted = scipy_response("butterworth", "lowpass", 2, [100], f)
    wanted += scipy_response("butterworth", "highpass", 2, [5e3], f)
    assert np.abs(np.abs(found) - np.abs(wanted)).max() < 0.01


@every_topology
@pytest.mark.parametrize(("supplies", "rest"), [("[5, 0]", 2.5), ("[12, -12]", 0)])
def test_each_topology_rests_and_settles(keys, active, name, supplies, rest):
    """With an op-amp that has an output resistance, and with its second pole added here."""
    library = build(
        with_active(keys, active, f"opamp: {{gbw: 5Meg, rout: 20, supplies: {supplies}}}"), "spice"
    )
    assert re.search(f"Stage .*{name}", library)
    library, count = re.subn(r"(?m)^(Eout.* )pole( 0 \S+)$", r"\1late\2", library)
    second_pole = "Glate 0 late pole 0 1\nRlate late 0 1\nClate late 0 10n\nCpole"
    assert count and library.count("Cpole") == 1
    deck = on_the_bench(library.replace("Cpole", second_pole), "PWL(0 0 1m 0 1.001m 0.01)", rest)
    nodes = ["outp", "outn"] if "outp" in deck else ["out"]
    plot = ngspice(deck, "tran 40u 200m", *nodes)
    dc = ngspice(deck.replace("PWL(0 0 1m 0 1.001m 0.01)", "DC 0.01"), "op", *nodes)
    for node in nodes:
        volts, is_late = plot[node].real, plot["time"].real > 0.16
        assert volts[0] == pytest.approx(rest, abs=1e-5) and np.ptp(volts) > 1e-4
        assert np.abs(volts[is_late] - dc[node].real).max() < 2e-5


@every_topology
@pytest.mark.slow
def test_swings_and_the_current_of_the_reference(keys, active, name):
    keys = with_active(keys, active, ONE_SUPPLY, "signal: 0.05")
    library = build(keys, "spice")
    outputs = {ref: fields[2] for ref, fields in elements(library).items() if ref[0] == "X"}
    flat = re.sub(r"(?m)^\.(SUBCKT|ENDS) dut\b.*", "", library)
    flat += (
        "V1 inp vref AC 0.025\nV2 vref inn AC 0.025\n"
        if "input: vd" in keys
        else "V1 in 0 AC 0.05\n"
    ).replace("vref", "0")
    flat += "Vref vref 0 0\n" * ("vref" not in library)
    plot = ngspice(flat, "ac dec 300 2 100k", *outputs.values(), "i(vref)")
    swings = {row["reference"]: row["swing_v"] for row in table(keys, "swings")}
    found = {reference: np.abs(plot[node]).max() for reference, node in outputs.items()}
    assert swings == pytest.approx(found, rel=0.02)
    (row,) = table(keys, "reference")
    assert row["current_a"] == pytest.approx(np.abs(plot["i(vref)"]).max(), rel=0.03, abs=1e-10)


@pytest.mark.parametrize(("keys", "active", "name"), TOPOLOGIES[5:])
@pytest.mark.slow
def test_the_noise_is_that_of_ngspice(keys, active, name, folder):
    keys = with_active(keys, active, "opamp: {gbw: 20Meg}")
    text = run("table", "-", stdin=spec_of(keys)).stdout
    band = re.search(r"output, from (.*?)Hz to (.*?)Hz", text.replace("MHz", "MegHz")).groups()
    sweep = " ".join(edge.replace(" ", "") for edge in band)
    control = f".control\nnoise v(out) V1 dec 300 {sweep}\nsetplot noise1\nwrdata n.txt onoise_spectrum\nquit\n.endc\n"
    (folder / "n.cir").write_text(f"noise\n{on_the_bench(build(keys, 'spice'))}{control}.end\n")
    subprocess.run([need_ngspice(), "-n", "-b", "n.cir"], capture_output=True, check=True)
    f, density = np.loadtxt("n.txt").T
    total = np.linalg.norm([stage["noise_vrms"] for stage in table(keys, "stages")])
    assert total == pytest.approx(integrate.trapezoid(density**2, f) ** 0.5, rel=0.02)


@pytest.mark.parametrize(("keys", "active", "name"), [*TOPOLOGIES[5:], (TYPE_III, "", "")])
@pytest.mark.slow
def test_verify_passes_in_every_target(keys, active, name):
    result = run("verify", "-", "-j1", stdin=spec_of(with_active(keys, active, "reference: 1")))
    assert result.exit_code == 0, result.output


def test_the_common_mode_rejection_is_that_of_mismatched_resistors():
    """For a gain G, it is (1 + G) over the mismatch, which four parts of 1% make 1.15% RMS."""
    keys = "type: laplace, expression: '3', input: vd, output: vd, active: "
    text = run("yield", "-", stdin=spec_of(keys)).stdout
    median = float(re.search(r"common-mode rejection \(median\) +(\S+)", text)[1])
    assert median == pytest.approx(db(4 / (0.6745 * 0.02 / 3**0.5)), abs=0.6)


@pytest.mark.parametrize("expression", ["3", "1/(1+s/1k)", "1k/s", "(s+1k)/(s+1.001k)"])
@pytest.mark.slow
def test_every_command_takes_the_simplest_transfer_functions(expression, folder):
    spec = spec_of(f"type: laplace, expression: '{expression}', active: ")
    for command in ("yield", "table", "verify -j1 -t spice", "report -o a.html"):
        result = run(*command.split(), "-", stdin=spec)
        assert result.exit_code == 0, result.output


@pytest.mark.slow
def test_a_yield_on_few_opamps():
    keys = (
        "type: lowpass, response: chebyshev, passband: 1k, stopband: 4k, ripple: 1, attenuation: 30"
    )
    for ports in ("", ", output: vd"):
        spec = with_active(keys + ports, "max_opamps: 1, yield: 95%, tightest: 1%")
        assert build(spec, "spice").count("\nXU") == 1
        assert run("yield", "-", "--min", "95%", "--seed", "5", stdin=spec_of(spec)).exit_code == 0


def test_the_header_says_what_the_saving_costs():
    library = build(with_active(LOWPASS, "max_opamps: 1"), "spice").replace("\n*", "")
    assert re.search(r"On 1 op-amp.*by 0\.\d+ dB.*usual 2, by 0\.\d+ dB", library)


@pytest.mark.parametrize(
    ("keys", "active", "words"),
    [
        ("type: laplace, expression: 1/(s-100)", "", "unstable"),
        ("type: laplace, expression: 1/(s*s+1e6)", "", "imaginary axis"),
        ("type: laplace, expression: 1+s/1k", "", "improper"),
        ("type: laplace, expression: 1/sqrt(s)", "", "not rational"),
        ("type: delay, time: 1m", "", "add pade"),
        (keys_of("bessel", "lowpass", 7, [1e3]), "max_opamps: 2", "max_opamps: 3"),
        (f"{LOWPASS}, gain: 2", f"signal: 1, {ONE_SUPPLY}", "past a rail"),
        (LOWPASS, f"reference: 4, {ONE_SUPPLY}", "between the supplies"),
        (f"{LOWPASS}, input: vd", "", "add output: vd"),
    ],
)
def test_refusals(keys, active, words):
    assert words in refusal(spec_of(with_active(keys, active)))


VENDOR = """* Made-up amplifiers that clip at their rails
.SUBCKT AMP p n vp vn out
G1 vn x p n 1m
R1 x vn 1G
C1 x vn 16p
D1 x vp clamp
D2 vn x clamp
E1 out vn x vn 1
.MODEL clamp D
.ENDS
.SUBCKT FDA p n vp vn op on cm
G1 0 x p n 1m
R1 x 0 1G
C1 x 0 16p
D1 x vp clamp
Ecm m 0 cm 0 1
E1 op m x 0 0.5
E2 on m x 0 -0.5
R2 vn 0 1k
.MODEL clamp D
.ENDS
"""


@pytest.mark.parametrize(
    ("keys", "model", "outputs"), [(LOWPASS, "AMP", "out"), (DRIVER, "FDA", "outp, outn, cm")]
)
def test_a_vendors_amplifier_on_one_supply(keys, model, outputs, folder):
    need_ngspice()
    (folder / "amp.lib").write_text(VENDOR)
    for inputs, status in (("plus, minus", 0), ("minus, plus", 1)):
        opamp = f"model: {model}, file: amp.lib, pins: [{inputs}, vcc, vee, {outputs}]"
        active = f"opamp: {{{opamp}, supplies: [3.3, 0], gbw: 10Meg}}"
        (folder / "a.yaml").write_text(spec_of(with_active(keys, active)))
        result = run("verify", "a.yaml", "-t", "spice", "-j1")
        assert result.exit_code == status and " rest " in result.stdout, result.output
