"""LC filters in ngspice, between terminations that the test adds, against SciPy and handbooks."""

import json
import random
import re

import numpy as np
import pytest
import skrf
from circuits import elements, in_passband, is_in_series, keys_of, rounded_to_e12, scipy_response
from support import LOWPASS, build, db, ngspice, refusal, run, simulate, spec_of

pytestmark = pytest.mark.filterwarnings("ignore:.*(nobody sells|coils differ|passband is off)")


def terminated(library, source, load, edges, name="dut"):
    """Frequencies, and the response over that of the terminations alone."""
    deck = f"V1 {'s' if source else 'in'} 0 AC 1\n" + f"Rs s in {source}\n" * bool(source)
    deck += f"X1 in out {name}\nRl out 0 {load}\n"
    width = (edges[-1] - edges[0]) or edges[0]
    sweep = f"ac lin 401 {max(edges[0] - 2.03 * width, edges[0] / 30.1)} {edges[-1] + 2.01 * width}"
    plot = ngspice(library + deck, sweep)
    return plot["frequency"].real, plot["out"] * (source + load) / load


def error(design, source, load, more=""):
    library = build(
        f"{keys_of(*design, 80)}, lc: {{source: {source}, load: {load}{more}}}", "spice"
    )
    assert all(
        float(fields[2]) > 0 for name, fields in elements(library).items() if name[0] in "RCL"
    )
    assert all(
        re.fullmatch(r"\w+", node) for fields in elements(library).values() for node in fields[:2]
    )
    f, found = terminated(library, source, load, design[3])
    wanted = scipy_response(*design, f, 80)
    return (np.abs(found - wanted) / np.maximum(np.abs(wanted), 1e-6)).max()


@pytest.mark.parametrize("band", ["lowpass", "highpass", "bandpass", "bandreject"])
@pytest.mark.parametrize("ends", [(50, 50), (50, 200), (600, 8), (0, 8)], ids=str)
@pytest.mark.parametrize(
    ("response", "order"),
    [
        ("butterworth", 1),
        ("butterworth", 12),
        ("chebyshev", 7),
        ("bessel", 20),
        ("bessel", 5),
        ("elliptic", 9),
        ("inverse_chebyshev", 5),
        ("legendre", 6),
        ("linkwitz_riley", 6),
    ],
)
def test_every_response_band_and_termination(response, order, ends, band):
    draw = random.Random(f"{response}{ends}{band}")
    edges = [round(10 ** draw.uniform(2, 9))]
    edges += [round(edges[0] * draw.uniform(1.05, 2))] * band.startswith("band")
    first = f", first: {draw.choice(['shunt', 'series'])}" * (order % 2 and ends[0] > 0)
    assert error((response, band, order, edges), *ends, first) < 1e-6


def g_values(keys):
    result = run("table", "-", "--only", "ladder", "--format", "json", stdin=spec_of(keys))
    return [row["g"] for row in json.loads(result.stdout)]


def test_handbook_values():
    ends = ", lc: {source: 50, load: %s}"
    assert g_values(keys_of("chebyshev", "lowpass", 5, [1e6]) + ends % 50) == pytest.approx(
        [1.7058, 1.2296, 2.5408, 1.2296, 1.7058, 1], abs=1e-4
    )
    assert g_values(keys_of("chebyshev", "lowpass", 4, [1e6]) + ends % 25.2) == pytest.approx(
        [1.6703, 1.1926, 2.3661, 0.8419, 1.9841], rel=0.01
    )


def test_an_even_chebyshev_names_the_loads_that_work():
    design = "chebyshev", "lowpass", 4, [1e6]
    assert "99.2 or 25.2 ohm" in refusal(spec_of(keys_of(*design) + ", lc: {source: 50, load: 50}"))
    assert error(design, 50, 99.2) < 2e-5 and error(design, 50, 25.2) < 1e-6


@pytest.mark.parametrize("ends", [(50, 50), (50, 1500)])
@pytest.mark.parametrize("response", ["butterworth", "chebyshev", "bessel"])
def test_three_coupled_resonators(response, ends):
    design = response, "bandpass", 3, [9.9e6, 10.1e6]
    library = build(
        f"{keys_of(*design)}, lc: {{source: {ends[0]}, load: {ends[1]}, structure: coupled}}",
        "spice",
    )
    assert len({fields[2] for name, fields in elements(library).items() if name[0] == "L"}) == 1
    f, found = terminated(library, *ends, design[3])
    assert (
        np.abs(db(found / scipy_response(*design, f)))[in_passband("bandpass", design[3], f)].max()
        < 0.1
    )


def test_tuning_keeps_a_symmetric_circuit_symmetric():
    """Rounding noise in the tuning would show here, and would differ between machines."""
    keys = keys_of("butterworth", "bandpass", 3, [10.6e6, 10.8e6])
    library = build(f"{keys}, lc: {{source: 50, load: 50, structure: coupled, coil: 1u}}", "spice")
    values = [fields[2] for name, fields in elements(library).items() if name[0] == "C"]
    assert len(values) == 7 and values == values[::-1]


@pytest.mark.parametrize("seed", range(10))
def test_stock_parts_beat_rounding(seed):
    draw = random.Random(seed)
    band, edges = (
        draw.choice(["lowpass", "highpass", "bandpass"]),
        [round(10 ** draw.uniform(5, 8))],
    )
    design = (
        draw.choice(["butterworth", "chebyshev", "elliptic"]),
        band,
        draw.choice([3, 5]),
        edges + [2 * edges[0]] * (band == "bandpass"),
    )
    keys = keys_of(*design) + ", lc: {source: 50, load: 50%s}"
    chosen = build(keys % f", capacitors: E12{', inductors: E12' * (seed % 3 > 0)}", "spice")
    letters = "CL"[: 1 + (seed % 3 > 0)]
    assert all(
        is_in_series(float(fields[2]), 12)
        for name, fields in elements(chosen).items()
        if name[0] in letters
    )
    rounded = rounded_to_e12(build(keys % "", "spice"), letters)
    errors = []
    for library in (chosen, rounded):
        f, found = terminated(library, 50, 50, design[3])
        errors.append(
            np.abs(db(found / scipy_response(*design, f)))[in_passband(band, design[3], f)].max()
        )
    assert errors[0] <= errors[1]


def test_coil_losses_against_cohns_formula():
    library = build(
        keys_of("butterworth", "bandpass", 3, [9.5e6, 10.5e6])
        + ", lc: {source: 50, load: 50, inductor_q: 400}",
        "spice",
    )
    found = terminated(library, 50, 50, [9.5e6, 10.5e6])[1]
    assert -db(found).max() == pytest.approx(4.343 * (1 + 2 + 1) / (0.1 * 400), rel=0.01)


@pytest.mark.parametrize(("load", "options"), [(50, []), (75, []), (75, ["--reference", "50"])])
def test_the_touchstone_file_agrees_with_ngspice(load, options, folder):
    keys = (
        keys_of("elliptic", "lowpass", 5, [1e7])
        + f", lc: {{source: 50, load: {load}, inductor_q: 80, capacitors: E12}}"
    )
    assert (
        run(
            "touchstone",
            "-",
            "--band",
            "1Meg",
            "100Meg",
            "--points",
            41,
            *options,
            stdin=spec_of(keys),
        ).exit_code
        == 0
    )
    network = skrf.Network("stdin.dut.s2p")
    ohms = network.z0[0].real
    assert list(ohms) == [50, 50 if options else load]
    for port, (near, far) in enumerate((("in", "out"), ("out", "in"))):
        deck = (
            f"V1 s 0 AC 2\nRs s {near} {ohms[port]}\nX1 in out dut\nRl {far} 0 {ohms[1 - port]}\n"
        )
        _, (here, there) = simulate(
            build(keys, "spice"), "spice", deck, list(network.f), (near, far)
        )
        assert network.s[:, port, port] == pytest.approx(here - 1, abs=1e-8)
        assert network.s[:, 1 - port, port] == pytest.approx(
            there * np.sqrt(ohms[port] / ohms[1 - port]), abs=1e-8
        )


@pytest.mark.parametrize(
    "keys",
    [
        "type: lowpass, response: chebyshev, passband: 7Meg, stopband: 14Meg, ripple: 0.1, attenuation: 40, lc: {source: 50, load: 50}, expect: [{to: 7Meg, max_loss: 0.11}]",
        "type: highpass, response: elliptic, passband: 2Meg, stopband: 1Meg, ripple: 1, attenuation: 50, lc: {source: 50, load: 50, first: series, capacitors: E12, inductor_q: 100}",
        keys_of("elliptic", "bandpass", 5, [1e6, 2e6]) + ", lc: {source: 50, load: 50}",
        keys_of("linkwitz_riley", "highpass", 10, [5e3]) + ", lc: {source: 600, load: 50}",
        keys_of("inverse_chebyshev", "bandpass", 7, [18.3e3, 18.69e3])
        + ", lc: {source: 0, load: 50}",
        keys_of("butterworth", "highpass", 1, [1e6]) + ", lc: {source: 50, load: 50}",
        keys_of("chebyshev", "bandpass", 2, [7e6, 7.2e6])
        + ", lc: {source: 50, load: 50, structure: coupled, capacitors: E24, inductor_q: 250}",
    ],
)
@pytest.mark.slow
def test_verify_passes(keys):
    result = run("verify", "-", "-j1", stdin=spec_of(keys))
    assert result.exit_code == 0 and result.stderr.count("warning") == result.stderr.count(
        "of boards"
    ), result.output


def test_the_attenuation_that_a_refusal_names_works():
    keys = "type: lowpass, response: inverse_chebyshev, order: 9, cutoff: 1Meg, lc: {source: 50, load: 50}, attenuation: "
    named = re.search(r"negative part(?s:.*)use attenuation: (\d+)", refusal(spec_of(keys + "30")))[
        1
    ]
    assert ".SUBCKT" in build(keys + named, "spice")


@pytest.mark.parametrize(
    ("keys", "lc", "words"),
    [
        (keys_of("elliptic", "lowpass", 4, [1e6]), "source: 50, load: 50", "use order: 5"),
        (
            keys_of("butterworth", "lowpass", 4, [1e6]),
            "source: 50, load: 200, first: shunt",
            "use first: series",
        ),
        (LOWPASS, "source: 0, load: 8, first: shunt", "use first: series"),
        (f"{LOWPASS}, gain: 2", "source: 50, load: 50", "has a gain of 0.5, not 2"),
        (LOWPASS, "source: 50, load: 50, structure: coupled", "make a bandpass"),
        (keys_of("bessel", "allpass", 4, [1e6]), "source: 50, load: 50", "use active"),
        (
            keys_of("butterworth", "bandpass", 3, [1e6, 9e6]),
            "source: 50, load: 50, structure: coupled",
            "too wide",
        ),
        (f"{LOWPASS}, active: ", "source: 50, load: 50", "ask for two"),
    ],
)
def test_what_no_ladder_can_do(keys, lc, words):
    assert words in refusal(spec_of(f"{keys}, lc: {{{lc}}}"))


@pytest.mark.parametrize(("edges", "helps"), [([29e6, 29.4e6], True), ([144e6, 146e6], False)])
def test_a_narrow_ladder_points_to_coupled_resonators_if_they_help(edges, helps):
    keys = keys_of("butterworth", "bandpass", 3, edges) + ", lc: {source: 50, load: 50}"
    result = run("table", "-", stdin=spec_of(keys))
    assert "warning" in result.stderr and ("structure: coupled" in result.stderr) == helps
