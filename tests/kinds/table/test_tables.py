"""Frequency tables, their CSV files, and rational fits."""

import re

import numpy as np
import pytest
from support import (
    ac,
    build,
    db,
    every_target,
    instance,
    ngspice,
    refusal,
    runnable_targets,
    spec_of,
    worst,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*so it is read as")
NATIVE = pytest.mark.parametrize("target", ["pspice", "ltspice", "simetrix"])
ROWS = "rows: [[100, 0, -10], [1k, -20.5, -170], [2k, -40, -200.25]]"


def elements(keys):
    return build(keys, "pspice").partition(".SUBCKT")[2]


@NATIVE
def test_a_native_table_interpolates_and_says_what_lies_outside(target):
    points = [1, 99, 100, 550, 2e3, 2.1e3, 1e5]
    s, held = ac(build(f"type: table, {ROWS}, outside: hold, delay: 1u", target), target, points)
    assert db(held) == pytest.approx([0, 0, 0, -10.25, -40, -40, -40], abs=1e-9)
    assert np.angle(held * np.exp(s * 1e-6), deg=True)[3] == pytest.approx(-90)
    zeroed = ac(build(f"type: table, {ROWS}", target), target, points)[1]
    assert np.abs(zeroed) == pytest.approx([0, 0, 1, 10**-0.5125, 0.01, 0, 0], abs=1e-12)


@pytest.mark.parametrize(
    "keys",
    [
        "columns: mag_deg, rows: [[1, 1, 0], [2, 0.1, -90]]",
        "columns: mag_rad, rows: [[1, 1, 0], [2, 0.1, -1.5707963267949]]",
        "columns: real_imag, rows: [[2, 0, -0.1], [1, 1, 0]]",
    ],
)
def test_columns(keys):
    assert elements(f"type: table, {keys}") == elements(
        "type: table, rows: [[1, 0, 0], [2, -20, -90]]"
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "100,0,-10\n1000,-20.5,-170\n2000,-40,-200.25",
        "Sweep 3, 2026-01-02\r\n\r\nf;dB;°\r\n100;0;-10\r\n1.000;-20,5;-170\r\n2.000;-40;159,75\r\n;;\r\n",
        '"Freq (kHz)","Gain (dB)","Phase"\n"2","-40","159,75"\n"1","-20,5","-170"\n"0,1","0","-10"\n',
        "# analyser\n  100   0     350\n 1e3  -20.5  190\n 2e3  -40   159.75\nEnd of data\n",
        "Freq.\tV(out)\n1.0e+02\t(0.0e+00dB,-1.0e+01°)\n1.0e+03\t(-2.05e+01dB,-1.7e+02°)\n"
        "2.0e+03\t(-4.0e+01dB,1.5975e+02°)\n",
        'No,Phase (deg),Frequency (Hz),Gain (dB)\n1,-10,100,0\n2,-170,"1,000",-20.5\n3,159.75,"2,000",-40\n',
        "100 Hz|0 dB|-10°\n1 kHz|-20.5 dB|-170°\n2 kHz|-40 dB|159.75°\n",
    ],
)
def test_files_as_instruments_save_them(text, encoding, folder):
    (folder / "t.csv").write_bytes(text.encode(encoding))
    assert elements("type: table, file: t.csv") == elements(f"type: table, {ROWS}")


@pytest.mark.parametrize(
    ("text", "keys", "line", "words"),
    [
        ("1,0,0\n2,x,0\n3,0,0\n", "", 2, "not a row"),
        ("f,g,p\nNaN,0,0\n2,0,0\n3,0,0\n", "", 2, "not a row"),
        ("1,0,0\n#DIV/0!,0,0\n3,0,0\n", "", 2, "not a row"),
        ("1,O,0\n2,0,0\n3,0,0\n", "", 1, "not a row"),
        ("1,0,0\n2,0,0\n3,0\n", "", 3, "not a row"),
        ("1,000;0;0\n2,000;0;0\n", "", 1, "ambiguous"),
        ("1;0,5;0\n2;0.25;0\n", "", 2, "decimal commas"),
        ("1,0,5,0\n2,0,5,0\n", "", 1, "use_columns"),
        ("1,0,0\n2,0,0\n1,3,0\n", "", 3, "comes twice"),
        ("f,dB,deg\n1,0,0\n2,0,0\n", ", columns: mag_rad", 2, "not mag_rad"),
        ("1,-3,0\n2,-6,0\n", ", columns: mag_deg", 1, "decibels"),
    ],
)
def test_an_unclear_file_is_refused_at_its_line(text, keys, line, words, folder):
    (folder / "t.csv").write_text(text)
    message = refusal(spec_of(f"type: table, file: t.csv{keys}"))
    assert message.startswith(f"t.csv:{line}:") and words in message


def resonant(s):
    x, y = s / 6e3, s / 8e4
    return (1 + s / 2e4) / (x * x + x / 8 + 1) / (y * y + y / 15 + 1)


def write_table(folder, frequencies, response):
    rows = np.column_stack([frequencies, db(response), np.angle(response, deg=True)])
    np.savetxt(folder / "t.csv", rows, delimiter=",")


def stated_order(library):
    return int(re.search(r"order (\d+)", library)[1])


@runnable_targets
@pytest.mark.slow
def test_a_noisy_resonant_table(target, folder):
    frequencies = np.geomspace(10, 1e5, 400)
    noise = np.random.default_rng(9).normal(0, 0.002, (400, 2)) @ [1, 1j]
    data = resonant(2j * np.pi * frequencies) * (1 + noise)
    write_table(folder, frequencies, data)
    library = build("type: table, file: t.csv", target)
    assert stated_order(library) == 4
    s, found = ac(library, target, list(frequencies))
    assert worst(found, data) < 0.01 and worst(found, resonant(s)) < 0.01
    plot = ngspice(library + instance(source="PWL(0 0 1u 1)"), "tran 0.2u 20m")
    assert plot["out"].real[-1] == pytest.approx(1, abs=0.01)


@every_target
def test_the_root_of_s_over_six_decades(target):
    library = build("type: laplace, expression: 1/sqrt(s), fit: {band: [1, 1Meg]}", target)
    s, found = ac(library, target, (1, 1e6))
    assert worst(found, s**-0.5) < (1e-9 if target in ("pspice", "ltspice") else 0.01)


@runnable_targets
def test_a_fit_runs_in_a_transient(target):
    library = build("type: laplace, expression: 1/sqrt(s), fit: {band: [1, 1Meg]}", target)
    assert "Fitted from 1 Hz to 1 MHz: order 10, error at most 0.9" in library
    plot = ngspice(library + instance(source="PWL(0 0 1n 1)"), "tran 10n 200u")
    assert plot["out"].real[-1] == pytest.approx(2 * np.sqrt(200e-6 / np.pi), rel=0.01)


@runnable_targets
def test_a_bulk_delay_is_taken_out(target, folder):
    frequencies = np.linspace(50, 2e4, 300)
    s = 2j * np.pi * frequencies
    data = np.exp(-s * 2e-3) / (1 + s / 1e4) / (1 + s / 4e4)
    write_table(folder, frequencies, data)
    library = build("type: table, file: t.csv", target)
    assert stated_order(library) <= 4
    assert worst(ac(library, target, list(frequencies))[1], data) < 0.01


def test_a_live_factor_stays_outside_the_fit():
    keys = "type: laplace, params: {k: 1, c: 1}, fit: {band: [1, 1k], tolerance: 0.1%}"
    s, found = ac(
        build(f"{keys}, expression: k/sqrt(s*c)", "spice"), "spice", (1, 1e3), params="k=3 c=4"
    )
    assert worst(found, 1.5 / np.sqrt(s)) < 1e-3
    assert "cannot follow" in refusal(spec_of(f"{keys}, expression: 1/sqrt(s+c)"))


def test_a_fit_that_misses_says_how_close_it_came(folder):
    frequencies = np.geomspace(10, 1e4, 100)
    write_table(folder, frequencies, 1 + np.random.default_rng(10).normal(0, 0.05, 100))
    assert re.search(
        r"the closest, of order \d+, is off by \d",
        refusal(spec_of("type: table, file: t.csv, fit: {tolerance: 1%}")),
    )


@pytest.mark.parametrize("lag", [30, 50, 170])
def test_a_delay_leaves_no_room_to_bend_between_rows(lag):
    library = build(f"type: table, rows: [[0, 0, 0], [1k, 0, -{lag}]]", "spice")
    s, found = ac(library, "spice", [250, 500, 750])
    assert worst(found, np.exp(-s * lag / 360e3)) < 0.01


def test_a_tight_tolerance_keeps_the_least_order(folder):
    frequencies = np.geomspace(10, 1e5, 400)
    write_table(folder, frequencies, resonant(2j * np.pi * frequencies))
    library = build("type: table, file: t.csv, fit: {tolerance: 0.001%}", "spice")
    assert stated_order(library) == 4
    s, found = ac(library, "spice", list(frequencies))
    assert worst(found, resonant(s)) < 1e-5
