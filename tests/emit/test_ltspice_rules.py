"""What LTspice does on its own: a milliohm in each coil, its constants, and its encoding."""

import re

import numpy as np
import pytest
from circuits import scipy_response
from support import ROOT, build, db, ngspice, read_ac, refusal, run, spec_of, worst

PLANE = f"type: network, file: '{(ROOT / 'tests/inputs/small_plane.s2p').as_posix()}'"
CAPACITOR = "type: impedance, file: c.csv"
NARROW = "type: bandpass, response: butterworth, order: 3, cutoff: [9.8Meg, 10.2Meg], lc: {source: 50, load: 50}"
both = pytest.mark.parametrize("target", ["ltspice", "spice"])


def as_in_ltspice(library):
    """For ngspice, with each coil's resistance as a line of its own."""

    def with_resistor(line):
        name, a, b, value, ohms = line.groups()
        if ohms == "0":
            return f"{name} {a} {b} {value}"
        return f"{name} {a} {name}_r {value}\nR{name}_own {name}_r {b} {ohms or 1e-3}"

    return re.sub(r"(?m)^(L\S*) (\S+) (\S+) (\S+)(?: Rser=(\S+))?$", with_resistor, library)


def capacitor(f):
    return 2e-3 + 2j * np.pi * f * 1e-9 + 1 / (2j * np.pi * f * 1e-5)


@both
def test_a_capacitors_esr(target, folder):
    f = np.geomspace(1e3, 1e9, 121)
    rows = np.column_stack([f, capacitor(f).real, capacitor(f).imag])
    np.savetxt("c.csv", rows, header="Hz,R,X", delimiter=",", comments="")
    circuit = as_in_ltspice(build(CAPACITOR, target)) + "I1 0 out AC 1\nX1 out 0 dut\n"
    plot = ngspice(circuit, "ac dec 10 100k 100Meg")
    assert worst(plot["out"].real, 2e-3) < 0.01


@both
def test_a_plane(target):
    rows = np.loadtxt(ROOT / "tests/inputs/small_plane.s2p")
    library = build(PLANE, target)
    for column, pins in ((1, "out other"), (7, "other out")):
        deck = f"I1 0 out AC 1\nX1 {pins} 0 dut\n"
        found = read_ac(as_in_ltspice(library), "spice", deck, rows[:, 0])["out"]
        assert worst(found, rows[:, column] + 1j * rows[:, column + 1]) < 0.02
        assert worst(found.real, rows[:, column]) < 0.03


@both
def test_a_narrow_lc_filter(target):
    deck = "V1 s 0 AC 2\nRs s in 50\nX1 in out dut\nRl out 0 50\n"
    plot = ngspice(as_in_ltspice(build(NARROW, target)) + deck, "ac lin 41 9.7Meg 10.3Meg")
    wanted = scipy_response("butterworth", "bandpass", 3, [9.8e6, 10.2e6], plot["frequency"].real)
    assert worst(plot["out"], wanted) < 1e-5


def test_the_reader_knows_the_rule():
    library = ".SUBCKT dut a b\nL1 a 0 1n\nL2 b 0 1n Rser=2\n.ENDS\n"
    found = read_ac(library, "ltspice", "I1 0 a AC 1\nI2 0 b AC 1\nX1 a b dut\n", [1])
    assert [found["a"].real[0], found["b"].real[0]] == pytest.approx([1e-3, 2])


@both
def test_a_library_with_bare_coils_gets_a_warning(target, folder):
    (folder / "a.yaml").write_text(spec_of(NARROW))
    fresh = run("verify", "a.yaml", "-j1", "-t", target)
    assert fresh.exit_code == 0 and "in LTspice" not in fresh.stderr
    (folder / f"a.{target}.lib").write_text(library := build(NARROW, "pspice"))
    result = run("verify", "a.yaml", "-j1", "-t", target, "-d", ".")
    assert result.exit_code == 0 and "in LTspice dut is off by" in result.stderr
    deck = "V1 s 0 AC 2\nRs s in 50\nX1 in out dut\nRl out 0 50\n"
    assert db(read_ac(library, "ltspice", deck, [1e7])["out"]) < -0.03


def test_a_parameter_with_the_name_of_a_constant(folder):
    text = spec_of("type: laplace, expression: Kelvin/(1+s), params: {Kelvin: 300}")
    assert "LTspice has a constant" in refusal(text)
    (folder / "a.yaml").write_text(text)
    assert run("build", "a.yaml").exit_code == run("symbols", "a.yaml").exit_code == 0
    assert not (folder / "a.ltspice.lib").exists() and not (folder / "dut.asy").exists()
    assert "Not for LTspice" in (folder / "a.spice.lib").read_text()


def test_symbols_are_in_windows_1252(folder):
    for name in ("größe", "фильтр"):
        (folder / f"{name}.yaml").write_text(spec_of("type: delay, time: 1m"))
    assert run("symbols", "größe.yaml", "--format", "ltspice").exit_code == 0
    assert b"ModelFile gr\xf6\xdfe.ltspice.lib" in (folder / "dut.asy").read_bytes()
    assert "Windows-1252" in run("symbols", "фильтр.yaml", "--format", "ltspice").stderr
