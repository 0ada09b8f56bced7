"""`convert` says only what it has proved."""

import re

import numpy as np
import pytest
from support import ROOT, ac, instance, ngspice, run, worst

from spicegen.convert import realisation

SOURCES = (ROOT / "tests" / "inputs" / "sources.lib").read_text()


def converted(text, *options):
    result = run("convert", "-", "-o", "-", *options, stdin=text)
    assert result.exit_code == (": left: " in result.stderr), result.stderr
    return result.stdout, result.stderr


def subcircuit(name):
    return re.search(rf"(?s)\.SUBCKT {name} .*?\.ENDS\n", SOURCES)[0]


def source(body, params="k=2 T=1m"):
    return f".SUBCKT dut in out PARAMS: {params}\nE1 out 0 LAPLACE {{V(in)}} {{{body}}}\n.ENDS\n"


def test_a_general_block_follows_its_instance():
    library, report = converted(subcircuit("general"))
    assert report.endswith("exact\n")
    found = ac(library, "spice", [1e6], "general", "a1=100n")[1]
    assert abs(found) == pytest.approx([0.847], abs=1e-3)
    step = instance("general", "a1=100u", "PWL(0 0 1u 1)")
    assert ngspice(library + step, "tran 10u 100m")["out"].real[-1] == pytest.approx(1)


@pytest.mark.parametrize(
    "text", [subcircuit("holds_s"), ".param d={1+s}\n.param e={2*d}\n" + source("1/e")]
)
def test_a_parameter_that_holds_s(text):
    library, report = converted(text)
    assert library == text and "holds s" in report


@pytest.mark.parametrize("band", [("1", "1Meg"), ("1Meg", "1G")])
def test_a_skin_effect_is_a_short_at_dc(band):
    library, _ = converted(subcircuit("skin"), "--band", *band)
    circuit = library + "I1 0 out DC 1 AC 1\nX1 out 0 skin\n"
    assert ngspice(circuit, "op")["out"].real == pytest.approx([0.02], rel=0.001)
    plot = ngspice(circuit, f"ac dec 10 {band[0]} {band[1]}")
    assert worst(plot["out"], 0.02 + 3e-4 * np.sqrt(1j * plot["frequency"].real)) < 0.0101


def z(s, t):
    return np.exp(-s * t)


RECURSIONS = {
    "0.5+0.02/(1-exp(-s*10u))": lambda s, k, t: 0.5 + 0.02 / (1 - z(s, 1e-5)),
    "0.1/(1-0.9*exp(-s*T))": lambda s, k, t: 0.1 / (1 - 0.9 * z(s, t)),
    "k/(exp(s*T)-0.5)": lambda s, k, t: k / (1 / z(s, t) - 0.5),
    "1/(1+exp(-2*s*T)/k+0.1*exp(-3*T*s))": lambda s, k, t: (
        1 / (1 + z(s, 2 * t) / k + 0.1 * z(s, 3 * t))
    ),
    "((1-exp(-s*8*T))/(1-exp(-s*T)))^2": lambda s, k, t: ((1 - z(s, 8 * t)) / (1 - z(s, t))) ** 2,
    "(1-exp(-s*T))/(s*T)/(k-exp(-s*T))": lambda s, k, t: (1 - z(s, t)) / (s * t) / (k - z(s, t)),
    "k/(1+s*T)-1/(2-exp(-s*T)^2)": lambda s, k, t: k / (1 + s * t) - 1 / (2 - z(s, 2 * t)),
    "(1+s*T)*exp(-s*3u)/((3-exp(-s*T))*(1+s*k))": lambda s, k, t: (
        (1 + s * t) * z(s, 3e-6) / (3 - z(s, t)) / (1 + s * k)
    ),
}


@pytest.mark.parametrize("body", RECURSIONS)
def test_a_ratio_of_delays_is_exact(body):
    library, report = converted(source(body))
    assert report.endswith("exact\n")
    for params, values in (("", (2, 1e-3)), ("k=3.5 T=7n", (3.5, 7e-9))):
        s, found = ac(library, "spice", (1.3e-3 / values[1], 2.3 / values[1]), params=params)
        assert worst(found, RECURSIONS[body](s, *values)) < 1e-5


@pytest.mark.parametrize("period", [1e-9, 1e-5, 10.0])
def test_a_recursion_steps_at_any_period(period):
    library, _ = converted(subcircuit("recursion"))
    circuit = library + instance("recursion", f"T={period}", f"PWL(0 1 {period / 2} 2)")
    plot = ngspice(circuit, f"tran {period} {60 * period} 0 {period / 5}")
    counts = np.arange(1, 59)
    found = np.interp((counts - 0.25) * period, plot["time"].real, plot["out"].real)
    assert found == pytest.approx(2 - 0.9**counts, abs=0.02)


def test_a_sampling_gain_is_fitted_under_its_clock():
    library, report = converted(subcircuit("sampling_gain"), "--band", "1", "1Meg")
    assert "fitted: 1 Hz to 50 kHz" in report and "clock of 100 kHz" in report
    s, found = ac(library, "spice", (1, 5e4), "sampling_gain")
    assert worst(found, s * 1e-5 / np.expm1(s * 1e-5)) < 0.01
    assert ": left: " in converted(subcircuit("sampling_gain"), "--band", "1Meg", "1G")[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (subcircuit("not_causal"), "not causal"),
        (source("exp(s*T)^2/(2-exp(-s*T))"), "not causal"),
        (source("1/(2+sqrt(s)*0+sin(s/10k))+sqrt(s)/1e9"), "left"),
    ],
)
def test_what_no_circuit_follows_is_left(text, words):
    library, report = converted(text, "--band", "1", "1Meg")
    assert library == text and words in report and "columns" not in report


def test_nothing_is_claimed_of_unknown_values():
    text = subcircuit("no_defaults").replace("a1*s", "a1*s-a3*s^3")
    library, report = converted(text)
    assert report.endswith("exact\n")
    s, found = ac(".param a0=2 a1=1m a2=1n a3=0\n" + library, "spice", (1, 1e6), "no_defaults")
    assert worst(found, 1 / (1e-9 * s * s + 1e-3 * s + 2)) < 1e-6
    assert converted(source("1/(a+b*s)", "a=0 b=0"))[1].endswith("exact\n")
    assert "unstable at its defaults" in converted(source("1/(1-k*exp(-s*T))"))[1]


def test_no_source_goes_unmentioned():
    library, report = converted(subcircuit("overlooked"))
    verdicts = re.findall(r"(\w+): (exact|left)", report)
    assert verdicts == [("B1", "exact"), ("B2", "exact"), ("R1", "left"), ("E2", "exact")]
    circuit = re.sub(r"(?m)^(R1|\.SUBCKT|\.ENDS).*", "", library) + "V1 in 0 AC 1\n"
    plot = ngspice(circuit, "ac dec 3 1 1G", "out", "n", "d")
    s = 2j * np.pi * plot["frequency"].real
    lowpass = 1 / (1 + s * 2e-3)
    for node, wanted in (("out", lowpass), ("n", 3 * lowpass), ("d", z(s, 4e-9))):
        assert worst(plot[node], wanted) < 1e-6


@pytest.mark.parametrize(
    "line",
    [
        "B1 out 0 R=5 laplace=1/(1+s)",
        "B1 out 0 V=V(in) ic=1 laplace=1/(1+s)",
        "E1 out 0 DELAY in 0 TD=4n SCALE=2",
        "G1 out 0 VCCS LAPLACE in 0 1 / 1 1m",
        "E1 out 0 ZTRANS in 0 1 / 1 0.5",
        "D1 out 0 diode laplace 1/s",
        '.model m s_xfer laplace="1/(1+s)"',
    ],
)
def test_other_forms_are_reported(line):
    assert ": left: " in converted(f"{line}\n")[1]


def test_ltspice_constants_become_numbers():
    s, found = ac(converted(source("-KELVIN/(1+s*T)"))[0], "spice", (1, 1e3))
    assert worst(found, 273.15 / (1 + s * 1e-3)) < 1e-9


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text.replace("*T}", "*1e-3}"), "would be off by"),
        (lambda text: text.replace(" 1e30", " 1e3"), "would be off by"),
        (lambda text: text.replace("*T}", "*s}"), "would not run"),
    ],
)
def test_the_proof_sees_a_wrong_replacement(damage, words, monkeypatch):
    printed = realisation.SheetPrinter.elements
    monkeypatch.setattr(realisation.SheetPrinter, "elements", lambda self: damage(printed(self)))
    library, report = converted(text := source("k/(1+s*2*T)"))
    assert library == text and words in report
