"""Fits of noisy and coarse data."""

import re

import numpy as np
import pytest
from networks import random_rlc
from support import LOWPASS, ac, build, db, instance, ngspice, refusal, run, spec_of, worst

COARSE = "[[300Meg, 0.58, -41], [600Meg, 0.52, -71], [1G, 0.48, -97], [1.4G, 0.44, -121], [2G, 0.4, -132], [2.6G, 0.41, -145], [3.2G, 0.42, -150], [4G, 0.4, -156], [5G, 0.38, -160]]"


def speaker(frequencies):
    x, y = 1j * frequencies / 60, 1j * frequencies / 3e3
    return x * x / (x * x + x / 0.8 + 1) * (1 + 0.1 * y / (y * y + y / 6 + 1))


def save(folder, noise, rows=300):
    frequencies = np.geomspace(20, 2e4, rows)
    data = speaker(frequencies) * (
        1 + np.random.default_rng(3).normal(0, noise / 2**0.5, (rows, 2)) @ [1, 1j]
    )
    table = np.column_stack([frequencies, db(data), np.angle(data, deg=True)])
    np.savetxt(folder / "t.csv", table, delimiter=",", header="Hz,dB,deg")
    (folder / "a.yaml").write_text(spec_of("type: table, file: t.csv"))
    return frequencies, data


def test_a_fit_stops_at_the_noise_and_says_how_close_it_is(folder):
    frequencies, data = save(folder, 0.03)
    result = run("build", "a.yaml", "-t", "spice", "-o", "-")
    order, most, rms = map(
        float, re.search(r"order (\d+), .* most (.*)%, and (.*)% RMS", result.stderr).groups()
    )
    found = ac(result.stdout, "spice", list(frequencies))[1]
    errors = 100 * np.abs(found / data - 1)
    assert order <= 5 and worst(found, speaker(frequencies)) < 0.02
    assert (most, rms) == pytest.approx((errors.max(), np.sqrt(np.mean(errors**2))), rel=0.011)
    verified = run("verify", "a.yaml", "-t", "spice", "-j1")
    assert verified.exit_code == 0 and " rms " in verified.stdout


def test_more_noise_than_signal_is_refused(folder):
    save(folder, 0.3, rows=60)
    assert "within 10% RMS" in refusal(spec_of("type: table, file: t.csv"))


@pytest.mark.filterwarnings("ignore")
def test_few_rows_get_few_poles_and_no_gain_of_their_own():
    library = build(f"type: table, columns: mag_deg, rows: {COARSE}", "spice")
    assert int(re.search(r"order (\d+)", library)[1]) <= 4
    assert np.abs(ac(library, "spice", (1, 1e13))[1]).max() < 0.7


def test_a_typed_sketch_is_followed_along_its_lines():
    with pytest.warns(UserWarning, match="2 rows cannot carry"):
        library = build("type: table, rows: [[1, 0, 0], [2, -20, -90]]", "spice")
    assert worst(ac(library, "spice", [1, 2])[1], np.array([1, -0.1j])) < 0.01


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("keys", "gain"),
    [
        ("type: laplace, expression: 3/(1+sqrt(s)), fit: {band: [1, 1k]}", 3),
        (
            "type: table, columns: mag_deg, rows: [[0, 2, 0], [100, 1.9, -6], [1k, 1.4, -45], [10k, 0.2, -84]]",
            2,
        ),
    ],
)
def test_a_known_dc_gain_is_held(keys, gain):
    plot = ngspice(build(keys, "spice") + instance(source="DC 1"), "op")
    assert plot["out"].real[0] == pytest.approx(gain, rel=1e-8)


@pytest.mark.parametrize(("change", "status"), [(1e-9, 0), (1e-2, 1)])
def test_check_judges_a_fit_by_its_response(change, status, folder):
    save(folder, 0.002)
    run("build", "a.yaml", "-t", "spice")
    library = folder / "a.spice.lib"
    text = library.read_text()
    library.write_text(
        re.sub(
            r"(?m)^(C\S+ \S+ 0) (\S+)$", lambda m: f"{m[1]} {float(m[2]) * (1 + change):.13g}", text
        )
    )
    assert library.read_text() != text
    assert run("check", "a.yaml", "-t", "spice").exit_code == status


def test_check_takes_no_rounding_in_a_model_without_a_fit(folder):
    (folder / "a.yaml").write_text(spec_of(LOWPASS))
    run("build", "a.yaml", "-t", "spice")
    library = folder / "a.spice.lib"
    library.write_text(library.read_text().replace("943092", "943093"))
    assert run("check", "a.yaml", "-t", "spice").exit_code == 1


@pytest.mark.parametrize("seed", [5, 6, 10, 12])
@pytest.mark.parametrize("delay", [0, 4e-9, 2e-8])
@pytest.mark.slow
def test_zeros_on_the_right_are_not_taken_for_a_delay(seed, delay, folder):
    f = np.linspace(5e6, 1e9, 200)
    data = random_rlc(seed, 1 + seed % 2, 2 + seed % 2 + seed % 8, f)[:, -1, 0] * np.exp(
        -2j * np.pi * f * delay
    )
    np.savetxt(
        "t.csv", np.column_stack([f, data.real, data.imag]), delimiter=",", header="Hz,real,imag"
    )
    found = ngspice(build("type: table, file: t.csv", "spice") + instance(), "ac lin 200 5e6 1e9")[
        "out"
    ]
    assert worst(found, data) < 0.0101


def test_a_reflection_behind_a_long_line_is_fitted(folder):
    f = np.geomspace(1e5, 1e9, 201)
    data = random_rlc(25, 1, 2, f)[:, 0, 0] * np.exp(-12j * np.pi * f / 1e9)
    np.savetxt("t.csv", np.c_[f, data.real, data.imag], delimiter=",", header="Hz,real,imag")
    netlist = build("type: table, file: t.csv", "spice") + instance()
    assert worst(ngspice(netlist, "ac dec 50 1e5 1e9")["out"][:200], data[:200]) < 0.0101


def test_a_resonance_just_past_the_band_gives_no_huge_terms_that_cancel(folder):
    f = np.linspace(3.38507e6, 4.23134e6, 201)
    data = random_rlc(38, 2, 10, f, 1e-3)[:, 1, 0]
    np.savetxt("t.csv", np.c_[f, data.real, data.imag], delimiter=",", header="Hz,real,imag")
    # The resonance lies where there are no data, so its height rests on the processor's rounding.
    with pytest.warns(UserWarning, match=r"gain reaches [12](\.\d)? times"):
        netlist = build("type: table, file: t.csv", "spice")
    gains = [
        abs(float(line.split()[-1])) for line in netlist.splitlines() if line.startswith(("E", "G"))
    ]
    assert max(gains) < 1e4
