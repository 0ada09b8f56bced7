"""Converted libraries, in real ngspice."""

import re

import numpy as np
import pytest
from scipy import signal
from support import ROOT, SPECS, ac, db, example, instance, ngspice, run, worst

import spicegen


def convert(folder, content, *options, status=0):
    (folder / "in.lib").write_bytes(content if isinstance(content, bytes) else content.encode())
    result = run("convert", "in.lib", "-o", "out.lib", *options)
    assert result.exit_code == status, result.output
    return (folder / "out.lib").read_bytes(), result.stdout


def part(body):
    return f".SUBCKT dut in out PARAMS: k=2 T=1m\nVs in sensed 0\nRs sensed half 500\nRh half 0 500\n{body}\n.ENDS\n"


def pole(s, k, t):
    return k / (1 + s * t)


EXACT = {
    "E1 out 0 LAPLACE {V(in)} = {k/(1+s*T)}": pole,
    "E1 out 0 LAPLACE {V(in)} {k/(1+S*T)}": pole,
    "e1 out 0 laplace V(in) = k/(1+s*T)": pole,
    "E1 out 0 LAPLACE V(in) k/(1+s*T)": pole,
    "E1 (out,0) LAPLACE{V(in)}={{k}/(1+s*{T})}": pole,
    "E1 out 0\n+ LAPLACE {V(in)} = ; the input\n* a remark\n+ {k/(1\n+ +s*T)} ; done": pole,
    "G1 0 out LAPLACE {V(in)} {1m*k/(1+s*T)}": pole,
    "E1 out 0 LAPLACE {V(in,half)} {2*k/(1+s*T)}": pole,
    "E1 out 0 LAPLACE {V(in)-V(half)} {2*k/(1+s*T)}": pole,
    "E1 out 0 LAPLACE {V(in)*k} {1/(1+s*T)}": pole,
    "E1 out 0 LAPLACE {I(Vs)} {1k*k/(1+s*T)}": pole,
    "E1 out 0 LAPLACE {(V(in)+1)*(V(half)+{k})} {1/(1+s*T)}": lambda s, k, t: (
        (k + 0.5) / (1 + s * t)
    ),
    "E1 out 0 in 0 Laplace=k/(1+s*T)": pole,
    "E1 out 0 in half Laplace = 2*{k}/(1+s*{T}) window=1m nfft=4096 mtol=.1": pole,
    "G1 0 out in 0 Laplace(1m*k/(1+s*T))": pole,
    "B1 out 0 V=V(in)*k Laplace=1/(1+s*T)": pole,
    "B1 0 out I=tanh(V(in))*1m Laplace(k/(1+s*T)) nfft=64": pole,
    "E1 out 0 in 0 Laplace=k*w/(s+w)\n.param w={1/T}": pole,
    ".func lp(x,t0) {1/(1+x*t0)}\nE1 out 0 in 0 Laplace=k*lp(s,T)": pole,
    "E1 out 0 LAPLACE {V(in)} {1/(1+s*2.53uH/10+s^2*2.53uH*1nF)^2}": lambda s, k, t: (
        (1 + s * 2.53e-7 + s * s * 2.53e-15) ** -2
    ),
    "R1 in out 1k\nG1 out 0 LAPLACE {V(out)} {s*T/1k}": lambda s, k, t: 1 / (2 + s * t),
    "R1 in out 1k\nG1 out 0 out 0 Laplace=1/(s*k)": lambda s, k, t: 1 / (2 + 1e3 / (s * k)),
    "E1 out 0 LAPLACE {V(in)} {s*T}": lambda s, k, t: s * t,
    "E1 out 0 LAPLACE {I(Vs)} {1/(s*T)}": lambda s, k, t: 1e-3 / (s * t),
    "E1 out 0 LAPLACE {V(in)} {exp(-s*T)}": lambda s, k, t: np.exp(-s * t),
    "E1 out 0 in 0 Laplace=k+exp(-s*T)/2-exp(-2*T*s)/(4+s)": lambda s, k, t: (
        k + np.exp(-s * t) / 2 - np.exp(-2 * t * s) / (4 + s)
    ),
    "E1 out 0 LAPLACE {V(in)} {1e48/(3e24*s^4+1e48+s^8+2e42*s+4e36*s^2+3e6*s^7+5e30*s^3+9e12*s^6+7e18*s^5)}": lambda s, k, t: (
        1 / np.polyval([1, 3, 9, 7, 3, 5, 4, 2, 1], s / 1e6)
    ),
    ".param w={2*pi/T*stp(k-1)} g={table(k,0,0,3,3,9,9)}\nE1 out 0 in 0 Laplace=g/(1+s*2*pi/w)": pole,
    ".param n=3\nE1 out 0 LAPLACE {V(in)} {k/(1+s*T)**n}": lambda s, k, t: k / (1 + s * t) ** 3,
}


@pytest.mark.parametrize("body", EXACT)
def test_exact_forms(body, folder):
    library, report = convert(folder, part(body))
    assert ": exact" in report
    for params, values in (("", (2, 1e-3)), ("k=3.5 T=7u", (3.5, 7e-6))):
        s, found = ac(library.decode(), "spice", (1.3, 2e6), params=params)
        assert worst(found, EXACT[body](s, *values)) < 1e-6


def test_an_opamp_macromodel_in_closed_loop(folder):
    model = (
        ".SUBCKT amp p n out PARAMS: A0=1e5 GBW=1Meg\nRin p n 1e12\n"
        "Egain x 0 LAPLACE {V(p,n)} = {A0/((1+s*A0/(6.283185307*GBW))*(1+s/1G))}\nRo x out 1m\n.ENDS\n"
    )
    circuit = convert(folder, model)[0].decode()
    circuit += "V1 in 0 DC 0.1 AC 1 PWL(0 0.1 1u 0.1 1.001u 0.2)\nX1 in n out amp\nR1 out n 9k\nR2 n 0 1k\n"
    closed = 1e5 / (1 + 1e4)
    assert ngspice(circuit, "op")["out"].real == pytest.approx([0.1 * closed])
    plot = ngspice(circuit, "ac dec 5 1 1e7")
    s = 2j * np.pi * plot["frequency"].real
    assert worst(plot["out"], 1 / ((1 + s / (20 * np.pi)) * (1 + s / 1e9) / 1e5 + 0.1)) < 1e-6
    plot = ngspice(circuit, "tran 10n 20u")
    rise = 1 - np.exp(-np.maximum(plot["time"].real - 1.0015e-6, 0) * 2e5 * np.pi)
    assert np.abs(plot["out"].real - 0.1 * closed * (1 + rise)).max() < 1e-3


@pytest.mark.parametrize(
    ("keywords", "columns"),
    [
        ("", lambda h: (db(h), np.angle(h, deg=True))),
        ("DB RAD", lambda h: (db(h), np.angle(h))),
        ("MAG", lambda h: (abs(h), np.angle(h, deg=True))),
        ("R_I", lambda h: (h.real, h.imag)),
    ],
)
@pytest.mark.parametrize(("delay", "seconds"), [("", 0), ("DELAY=2ms", 2e-3), ("DELAY={T}", 1e-3)])
def test_frequency_tables(keywords, columns, delay, seconds, folder):
    frequencies = np.geomspace(10, 1e5, 41)
    data = (1 + 1j * frequencies / 2e4) / (1 + 1j * frequencies / 300)
    rows = "".join(
        f"+ ({f:.9g}Hz, {a:.9g}, {b:.9g})\n" for f, a, b in zip(frequencies, *columns(data))
    )
    library, report = convert(
        folder, part(f"E1 out 0 FREQ {{V(in)}} = {keywords}\n{rows}+ {delay}")
    )
    assert "fitted: 10 Hz to 100 kHz, order 1, error" in report
    s, found = ac(library.decode(), "spice", list(frequencies))
    assert worst(found, data * np.exp(-s * seconds)) < 0.01


@pytest.mark.parametrize(
    ("fields", "band", "passband", "stopband"),
    [
        ("LP 800 1.2K", "lowpass", 800, 1200),
        ("HP (1.2K 800)", "highpass", 1200, 800),
        ("BP 800 1.2K 2K 3K", "bandpass", [1200, 2000], [800, 3000]),
        ("BR 1.2K 800 3K 2K", "bandstop", [800, 3000], [1200, 2000]),
    ],
)
def test_chebyshev_sources(fields, band, passband, stopband, folder):
    library = convert(folder, part(f"E1 out 0 CHEBYSHEV {{V(in)}} = {fields} .1dB 50dB"))[0]
    order, edges = signal.cheb1ord(passband, stopband, 0.1, 50, analog=True)
    s, found = ac(library.decode(), "spice", (101, 1e4))
    design = signal.cheby1(order, 0.1, edges, band, analog=True, output="zpk")
    assert worst(found, signal.freqs_zpk(*design, s.imag / (2 * np.pi))[1]) < 1e-6


def test_a_non_rational_source_is_fitted_or_left(folder):
    text = part("E1 out 0 LAPLACE {V(in)} {k/sqrt(s)}")
    library, report = convert(folder, text, status=1)
    assert library.decode() == text and re.match(r"in.lib:5: E1: left: .*--band", report)
    library, report = convert(folder, text, "--band", "1", "1MHz")
    s, found = ac(library.decode(), "spice", (1, 1e6), params="k=5")
    assert "fitted: 1 Hz to 1 MHz" in report and worst(found, 5 / np.sqrt(s)) < 0.01
    plot = ngspice(library.decode() + instance(source="PWL(0 0 1n 1)"), "tran 1u 1m")
    assert plot["out"].real[-1] == pytest.approx(4 * np.sqrt(1e-3 / np.pi), rel=0.01)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("{V(in)} {1/sqrt(1+s*T)}", "cannot follow the subcircuit parameter t"),
        ("{V(in)} {exp(s*T)}", "negative delay"),
        ("{V(in)} {V(half)/s}", "depends on the circuit"),
        ("{V(in)} {1/(1+s}", "unexpected"),
        ("{V(in) {1/s}", "unclosed"),
        ("{V(in)} {s^1e9}", "limit"),
        ("{V(in)} {f(s)}\n.func f(x) {f(x)}", "calls itself"),
    ],
)
def test_a_source_that_cannot_be_converted_is_left_and_the_rest_is_done(body, reason, folder):
    text = part(f"E1 out 0 LAPLACE {body}\nE2 b 0 in 0 Laplace=1/s")
    library, report = convert(folder, text, "--band", "1", "10", status=1)
    assert reason in report and "E2: exact" in report
    assert f"\nE1 out 0 LAPLACE {body}\n" in library.decode()


@pytest.mark.parametrize(
    "stem", ["classic_filters", "filter_examples", "laplace_examples", "sc_examples"]
)
@pytest.mark.slow
def test_our_pspice_output_converts_to_our_spice_output(stem, folder):
    library = convert(folder, example(stem, "pspice"))[0].decode()
    for name in spicegen.load(SPECS / f"{stem}.yaml").models:
        for params in ("", "ord=7") if stem == "classic_filters" else ("",):
            found, expected = (
                ac(text, "spice", (3.3, 4e4), name, params)[1]
                for text in (library, example(stem, "spice"))
            )
            assert worst(found, expected) < 1e-6, name


UNTOUCHED = "* 25°C, 10µF: E1 a b LAPLACE {V(x)} {1/s}\nE1 freq 0 freq 0 2\r\nG1 a b VALUE={V(a)*freq}\r\tB1 a 0 V=freq"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_every_other_byte_stays(encoding, ending, folder):
    assert convert(folder, UNTOUCHED.encode(encoding))[0] == UNTOUCHED.encode(encoding)
    source = f"E9 a 0 LAPLACE {{V(b)}} = {ending}+ {{1/(1+s*10µ)}}{ending}"
    text = convert(folder, (source + UNTOUCHED).encode(encoding))[0].decode(encoding)
    assert text.startswith("* " + source.replace(f"{ending}+", f"{ending}* +")) and text.endswith(
        UNTOUCHED
    )
    added = text.removesuffix(UNTOUCHED)
    assert " 1e-05" in added and added.count("\n") == added.count(ending)


def test_new_names_never_collide(folder):
    once = convert(
        folder, part("E1 mid 0 LAPLACE {V(in)} {1/(1+s)}\nE_1 low 0 LAPLACE {V(mid)} {1/(2+s)}")
    )[0].decode()
    again = once.replace("\nE1 ", "\nE5 ").replace(
        ".ENDS", "E1 out 0 LAPLACE {V(low)} {1/(3+s)}\n.ENDS"
    )
    s, found = ac(convert(folder, again)[0].decode(), "spice", (0.01, 100))
    assert worst(found, 1 / ((1 + s) * (2 + s) * (3 + s))) < 1e-6


def test_the_input_is_overwritten_only_when_asked(folder):
    expected = convert(folder, part("E1 out 0 in 0 Laplace=1/s"))[0]
    assert run("convert", "in.lib", "--in-place").exit_code == 0
    assert (folder / "in.lib").read_bytes() == expected


def test_every_source_of_a_vendor_library_is_accounted_for(folder):
    library = (ROOT / "tests" / "inputs" / "vendor.lib").read_bytes()
    content, report = convert(folder, library, "--band", "1", "1k", status=1)
    coarse, isolated, skin, outside = report.splitlines()
    assert re.search(
        "fitted: 300 MHz to 5 GHz, order [1-3],.*RMS.*too noisy or coarse.*over its own", coarse
    )
    assert "exact" in isolated and "left" in skin and "resistor" in skin
    assert "left: this file does not define the function Plant" in outside
    converted = content.decode().partition(".SUBCKT skin")[0]
    assert np.abs(ac(converted, "spice", (1, 1e13), "coarse")[1]).max() < 0.7
    assert not ac(converted, "spice", (1e6, 1e8), "isolated")[1].any()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("E1 out 0 LAPLACE in 0 1 / 1 1m", "HSPICE's LAPLACE"),
        ("G1 out 0 POLE in 0 1 / 1 1k,0", "HSPICE's POLE"),
        ("C1 in out 1n Laplace=1/(1+s)", "capacitor"),
        ("E1 out 0 pole 0 2\nR1 in laplace {k}\nX1 in out osc freq={k}", "nothing to convert"),
    ],
)
def test_forms_that_are_not_converted(line, words, folder):
    assert words in convert(folder, part(line), status=int("nothing" not in words))[1]


def test_fits_in_several_processes_keep_their_places(folder):
    bodies = [f"E{n} o{n} 0 LAPLACE {{V(in)}} {{1/(1+sqrt(s/{n}))}}" for n in (1, 20, 300)]
    content, _ = convert(
        folder, part("\n".join([*bodies, "Eo out 0 o20 0 1"])), "--band", "1", "1k"
    )
    s, found = ac(content.decode(), "spice", (1, 1e3))
    assert worst(found, 1 / (1 + np.sqrt(s / 20))) < 0.0101


def freq_rows(frequencies, values):
    return "R_I\n" + "".join(f"+ ({f}, {v.real}, {v.imag})\n" for f, v in zip(frequencies, values))


@pytest.mark.parametrize(("gain", "warns"), [(1.1, True), (0.9, False)])
def test_an_s_parameter_subcircuit_that_is_not_passive(gain, warns, folder):
    f = np.geomspace(1e6, 1e9, 30)
    through = gain / (1 + 1j * f / 1e8)
    library = ".SUBCKT bead 1 2 3\nR1N 1 5 -50\nR1P 5 6 100\nR2N 2 7 -50\nR2P 7 8 100\n"
    library += f"E12 6 3 FREQ {{V(7,3)}} = {freq_rows(f, through)}E21 8 3 FREQ {{V(5,3)}} = {freq_rows(f, through)}.ENDS\n"
    assert (
        "power gain of 1.2" in (report := convert(folder, library)[1]) and "type: network" in report
    ) == warns


@pytest.mark.parametrize(("offset", "warns"), [(-0.5, True), (0.5, False)])
@pytest.mark.parametrize(
    "source",
    ["G1 in out FREQ {V(in,out)}", "Vz in z DC 0\nE1 z out FREQ {I(Vz)}", "G1 in 0 FREQ {V(in)}"],
)
def test_an_impedance_that_is_not_passive(source, offset, warns, folder):
    f = np.geomspace(1e3, 1e7, 30)
    values = 10 * (1j * f / 1e4) / (1 + 1j * f / 1e4) + offset
    assert (
        "type: impedance" in convert(folder, part(f"{source} = {freq_rows(f, values)}"))[1]
    ) == warns
