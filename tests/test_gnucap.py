"""Every example of the `spice` target in gnucap, against references that are not spicegen's."""

import re
import subprocess
from collections.abc import Callable
from typing import NamedTuple

import gnucap
import numpy as np
import pytest
import reference
from reference import equation_3_9, equation_4_6, equation_5_1
from scipy import signal
from support import (
    LOWPASS,
    SPECS,
    STEMS,
    build,
    example,
    instance,
    need_ngspice,
    ngspice,
    run,
    spec_of,
    worst,
)

import spicegen

TAU = 2 * np.pi


class Example(NamedTuple):
    """`reason` explains a tolerance above 1e-6."""

    response: Callable
    tolerance: float = 1e-6
    reason: str = ""
    params: str = ""
    band: tuple = (3.3, 4e4)
    dc: float | None = None
    ends: tuple = (0, 1000)


def designed(response, band, order, *edges, method="pair"):
    return Example(lambda s: reference.response_of(response, band, order, edges, s, method))


def zpk(design):
    return lambda s: signal.freqs_zpk(*design, s.imag)[1]


def at_1k(response):
    return Example(lambda s: response(s) / abs(response(TAU * 1e3j)))


def emi_filter(s):
    """One of its halves, from the load back."""
    current = 1 / 100e3 + s * 2e-9
    volts = 1 + 330 * current
    return 1 / (volts + (50.8 + s * 22e-6) * (current + volts * s * 21e-9))


def riaa(s):
    return (1 + 318e-6 * s) / (1 + 3180e-6 * s) / (1 + 75e-6 * s)


def a_weighting(s):
    corners = TAU * np.array([20.598997, 20.598997, 107.65265, 737.86223, 12194.217, 12194.217])
    return s**4 / np.prod([s + corner for corner in corners], axis=0)


def chebyshev_100(s):
    edge = TAU * 100 / np.cosh(np.arccosh((10**0.05 - 1) ** -0.5) / 5)
    return zpk(signal.cheby1(5, 0.5, edge, analog=True, output="zpk"))(s)


def bilinear_elliptic(s):
    sections = signal.ellip(5, 0.5, 50, 3.4e3, fs=128e3, output="sos")
    return signal.sosfreqz(sections, s.imag / TAU, fs=128e3)[1]


def sensor(s):
    frequency, level, phase = np.loadtxt(SPECS / "sensor.csv", delimiter=",", skiprows=1).T
    logs = level * np.log(10) / 20 + 1j * np.unwrap(np.radians(phase))
    return np.exp(np.interp(s.imag / TAU, frequency, logs))


def trace(s):
    """The line and the pads that the example's rows were computed from."""
    angle, pad = s * 3e-10 + np.sqrt(s * 2e-13), s * 0.4e-12
    through = np.cosh(angle) + 58 * np.sinh(angle) * pad
    shunt = np.sinh(angle) / 58 + pad * (np.cosh(angle) + through)
    return 1 / (2 * through + 58 * np.sinh(angle) / 50 + 50 * shunt)


LINE = "gnucap moves a line that is a whole number of quarter waves long by 1e-6 of one"
COIL = "gnucap's sources and coils have 10 microohms, beside a load of 8 ohms"
SHORT = "gnucap's E sources have 10 microohms, and these loops load them with 1 S and more"
EXAMPLES = {
    "antialias": designed("chebyshev", "lowpass", 3, 1e4),
    **{
        f"{prefix}_{suffix}": designed(response, band, 5, *edges)._replace(params="ord=5")
        for prefix, response in (
            ("Butt", "butterworth"),
            ("Ch2p5", "chebyshev"),
            ("Bessel", "bessel"),
        )
        for suffix, band, *edges in (
            ("LP", "lowpass", 1e3),
            ("HP", "highpass", 1e3),
            ("BP", "bandpass", 1e3, 1e4),
            ("BR", "bandreject", 100, 1e3),
        )
    },
    "lowpass_10k": designed("butterworth", "lowpass", 9, 2e3)._replace(params="Fc=2k ord=9"),
    "highpass_1k": designed("butterworth", "highpass", 2, 1e3),
    "bandpass_1k_10k": designed("butterworth", "bandpass", 3, 1e3, 1e4),
    "bandreject_100_1k": designed("chebyshev", "bandreject", 5, 100, 1e3),
    "audio_antialias": Example(
        zpk(
            signal.ellip(
                signal.ellipord(20, 28, 0.1, 80, analog=True)[0],
                0.1,
                80,
                TAU * 2e4,
                analog=True,
                output="zpk",
            )
        )
    ),
    "single_pole": Example(lambda s: 1 / (s + 1)),
    "pole_and_zero": Example(lambda s: (1 / s) / (1 / s + 1 / (0.1 * s + 1))),
    "underdamped": Example(lambda s: 1 / np.polyval([1, 1.1, 1], s / 2e3)),
    "chebyshev_100": Example(chebyshev_100),
    "tuned_pole": Example(lambda s: 1 / (1 + s / TAU / 70), params="f0=70"),
    "lossy_integrator": Example(lambda s: 1 / (1 + s / 1e3)),
    "a_weighting": at_1k(a_weighting),
    "riaa": at_1k(riaa),
    "inverse_riaa": at_1k(lambda s: 1 / riaa(s)),
    # The integrator's leak of 1e-9 has gnucap's GMIN of 1e-12 beside it.
    "pid": Example(lambda s: 2 + 100 / s + 1e-3 * s / (1 + 1e-5 * s), dc=100 / 1.001e-9),
    "delay_1ms": Example(lambda s: np.exp(-s * 1e-3), 2e-6, LINE),
    "delayed_plant": Example(
        lambda s: np.exp(-s * 1e-3) * 25e4 / (s * s + 600 * s + 25e4), 2e-6, LINE
    ),
    "passive_lowpass": Example(lambda s: equation_3_9(np.exp(s / 1e5))),
    "active_lowpass": Example(lambda s: equation_4_6(np.exp(s / 2e5)), params="Av=1e11"),
    "third_order_lowpass": Example(lambda s: equation_5_1(np.exp(s / 2e6)), 2e-6, SHORT, "Av=1e11"),
    "chebyshev_ladder": Example(
        lambda s: equation_5_1(np.exp(s / 2e6)),
        5e-3,
        "the paper rounds its ratios, and has ideal op-amps",
    ),
    "elliptic_cascade": Example(
        bilinear_elliptic, 5e-3, "the reference has ideal op-amps", band=(3.3, 3e3)
    ),
    "sensor": Example(
        sensor, 0.07, "a fit, here judged between its rows too", band=(10, 3e4), dc=1.0
    ),
    "adc_driver": Example(
        zpk(
            signal.cheby1(
                3,
                0.78,
                TAU * 11293.1 / np.cosh(np.arccosh((10**0.078 - 1) ** -0.5) / 3),
                analog=True,
                output="zpk",
            )
        ),
        0.01,
        "stock parts, and op-amps that lag",
        band=(3.3, 1e4),
    ),
    "harmonic_filter": Example(
        lambda s: zpk(signal.ellip(5, 0.1, 50, TAU * 7.8e6, analog=True, output="zpk"))(s) / 2,
        0.03,
        "stock capacitors, and lossy coils",
        band=(1e4, 7e6),
        ends=(50, 50),
    ),
    "woofer": designed("linkwitz_riley", "lowpass", 4, 2.5e3)._replace(
        ends=(0, 8), tolerance=2e-6, reason=COIL
    ),
    "tweeter": designed("linkwitz_riley", "highpass", 4, 2.5e3)._replace(
        ends=(0, 8), band=(300, 4e4), tolerance=5e-5, reason=COIL
    ),
    "if_filter": Example(
        lambda s: 0.5 * reference.response_of("butterworth", "bandpass", 3, (10.6e6, 10.8e6), s),
        0.002,
        "only its magnitude is the prototype's",
        band=(10.7e6, 10.71e6),
        ends=(50, 50),
        dc=0,
    ),
    "trace": Example(trace, 0.01, "a fit", band=(1e8, 2e9), ends=(50, 50), dc=0.497),
    "choke": Example(
        lambda s: 1 / (1.05 + s * 1e-5 + 2e-3 * np.sqrt(s)),
        0.01,
        "a fit",
        band=(10, 7e6),
        ends=(0, 1),
    ),
    "capacitor": Example(
        lambda s: 1 / (1.012 + 2.5e-6 * s**0.5 + s * 4.5e-10 + (s / 6283) ** 0.01 / (s * 1e-7)),
        0.01,
        "a fit",
        band=(100, 1e9),
        ends=(0, 1),
        dc=0,
    ),
    "antialias_99": Example(
        lambda s: 1 + 0 * s, 0.04, "only its limits are given, and here it is flat", band=(3.3, 30)
    ),
    "buck": Example(
        lambda s: 6 * (1 + s / 2e5) / (1 + s / 62.8e3 + (s / 31.4e3) ** 2) * np.exp(-s * 1e-6),
        2e-6,
        LINE,
    ),
    "buck_compensator": Example(
        lambda s: -15e3 / s * (1 + s / 2e4) * (1 + s / 3e4) / (1 + s / 2e5) / (1 + s / 1.2e6),
        0.02,
        "stock parts",
        dc=np.nan,
    ),
    "pulse_filter": Example(
        zpk(signal.bessel(4, TAU * 10439.3, analog=True, norm="mag", output="zpk")),
        0.005,
        "stock parts",
    ),
    "phono": Example(
        lambda s: -100 * riaa(s) / abs(riaa(1e3j * TAU)), 0.005, "stock parts", band=(5, 2e4)
    ),
    "compensator": Example(
        lambda s: -5e3 / s * (1 + s / 12e3) * (1 + s / 19e3) / (1 + s / 3e5) / (1 + s / 1.2e6),
        0.01,
        "stock parts",
        dc=-1e5,
    ),
    "differential_driver": Example(
        lambda s: 1 / np.polyval([1, 2, 2, 1], s / TAU / 1e5), 0.01, "stock parts", dc=1.0
    ),
    "cic": Example(lambda s: np.polyval(np.ones(16) / 16, np.exp(-s / 1e6)) ** 3),
    "digital_lowpass": Example(
        lambda s: signal.sosfreqz(signal.butter(4, 8e3, fs=96e3, output="sos"), s.imag / 96e3)[1]
    ),
    "real_integrator": Example(
        lambda s: 0.25 / (1.125 * np.exp(s / 1e6) - 1), 0.02, "it does not quite settle"
    ),
    "hum_notch": Example(
        lambda s: (s * s + 1e4 * np.pi**2) / (s * s + 10 * np.pi * s + 1e4 * np.pi**2)
    ),
    "tone_control": Example(
        lambda s: (
            reference.cookbook("low_shelf", s, 120, 0.5**0.5, 9)
            * reference.cookbook("peak", s, 3e3, 1.4, -4)
        ),
        params="bass=9",
    ),
    "presence_boost": Example(
        lambda s: -reference.cookbook("peak", s, 1e3, 2, 6), 0.01, "stock parts"
    ),
    "emi_filter": Example(emi_filter),
    "edited_sheet": Example(
        lambda s: 1 / (1 + s * 22e-9 * 9.9e3 + s * s * 5.6e3 * 4.3e3 * 47e-9 * 22e-9),
        0.02,
        "its op-amp has a pole",
    ),
    "as_asked": designed("butterworth", "lowpass", 2, 1e3),
    "warburg": Example(lambda s: s**-0.5, 0.01, "a fit", dc=np.nan),
}
EXTRA_PINS = {"trace": "0", "differential_driver": "outn"}
BLOCKS = ("SC", "SCG", "SOPAMP", "SOPAMPG")
HOMES = {name: stem for stem in STEMS for name in spicegen.load(SPECS / f"{stem}.yaml").models}


def test_no_example_is_left_out():
    assert set(HOMES) == {*EXAMPLES, *BLOCKS}
    assert all(found.reason for found in EXAMPLES.values() if found.tolerance > 1e-6)


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_ac_and_op(name, folder):
    wanted = EXAMPLES[name]
    source, load = wanted.ends
    circuit = (
        example(HOMES[name], "spice")
        + f"X1 in out {EXTRA_PINS.get(name, '')} {name} {wanted.params}\nRl out 0 {load}\n"
    )
    circuit += f"V1 s 0 DC 1 AC 1\nRs s in {source}\n" if source else "V1 in 0 DC 1 AC 1\n"
    dc, s, found = gnucap.op_and_ac(folder, circuit, *wanted.band)
    if "magnitude" in wanted.reason:
        s, found = s[:1], found[:1]
        found = np.abs(found) * np.exp(1j * np.angle(wanted.response(s)))
    assert worst(found, wanted.response(s)) < wanted.tolerance
    expected = wanted.response(np.array([1e-9j]))[0].real if wanted.dc is None else wanted.dc
    if np.isnan(expected):
        # No finite DC gain: the fit's own is whatever ngspice finds.
        expected = ngspice(circuit, "op")["out"].real[0]
    assert dc == pytest.approx(expected, rel=max(wanted.tolerance, 1e-5), abs=1e-9)


@pytest.mark.parametrize("opamp", ["0 x1 y1 0 x2 out SOPAMP", "0 x1 y1 x2 out SOPAMPG"])
def test_the_blocks_make_a_lossy_integrator(opamp, folder):
    deck = (
        f"V1 in 0 DC 1 AC 1\nXa {opamp} Av=1e9\nXi in 0 0 x2 SC C=31.416n\nXd 0 0 out x2 SC C=31.416n\n"
        "Xf x1 y1 x2 out SC C=1u\nXg x1 x2 0 SCG C=1p\n"
    )
    dc, s, found = gnucap.op_and_ac(folder, example("sc_blocks", "spice") + deck, 3.3, 4e4)
    assert worst(found, equation_4_6(np.exp(s / 1e5)) * np.exp(s / 2e5)) < 1e-5, SHORT
    assert dc == pytest.approx(1, rel=1e-5)


def test_one_testbench_serves_both_simulators(folder):
    (folder / "a.yaml").write_text(spec_of(f"{LOWPASS}, tunable: [cutoff, order]"))
    assert run("build", "a.yaml", "-t", "spice", "--testbench").exit_code == 0
    sweep, step = gnucap.run_deck(folder / "a.dut.spice.cir")
    sweeps = [sweep]
    for mode in ([], ["-D", "ngbehavior=hs"]):
        log = subprocess.check_output(
            [need_ngspice(), "-n", "-b", *mode, "a.dut.spice.cir"], text=True
        )
        rows = [line.split()[1:] for line in re.findall(r"(?m)^\d+\t.*", log)]
        sweeps.append(np.array([row for row in rows if len(row) == 3], dtype=float))
    for frequency, level, _ in (found.T for found in sweeps):
        assert len(level) > 300
        assert level == pytest.approx(-10 * np.log10(1 + (frequency / 1e3) ** 6), abs=0.01)
    assert step[-1, 1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("name", "expression", "gain"),
    [
        ("k", "ln(k)+log10(k)", np.log(3) + np.log10(3)),
        ("k", "k^0.3+pwr(-k,2)+(-k)^11", 3**0.3 + 9 - 3**11),
        ("poly", "poly", 3),
        ("pulse", "pulse", 3),
    ],
)
def test_functions_and_names_that_gnucap_lacks(name, expression, gain, folder):
    library = build(f"type: laplace, params: {{{name}: 2}}, expression: '{expression}'", "spice")
    circuit = library + instance(params=f"{name}=3", source="DC 1 AC 1")
    assert gnucap.op_and_ac(folder, circuit, 1, 10)[0] == pytest.approx(gain, rel=1e-7)
    assert ngspice(circuit, "op")["out"].real == pytest.approx([gain], rel=1e-9)
