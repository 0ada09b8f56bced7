"""Circuits that are designed for a yield, against Monte Carlo loops in ngspice."""

import json
import re

import pytest
from circuits import YIELD_CASES, case_in_ngspice, yield_in_ngspice
from support import build, refusal, run, spec_of

LOWPASS = YIELD_CASES["Chebyshev lowpass"][0]
pytestmark = pytest.mark.filterwarnings("ignore:.*of boards will keep")


def fresh_yield(keys, *options):
    result = run("yield", "-", "--format", "json", "--seed", 9, *options, stdin=spec_of(keys))
    return json.loads(result.stdout)[0]


@pytest.mark.parametrize("name", YIELD_CASES)
@pytest.mark.slow
def test_the_demand_is_kept_in_ngspice(name):
    share, count = case_in_ngspice(name, 300)
    assert share >= 0.975 and count <= YIELD_CASES[name][-1]


def test_the_loop_can_see_boards_that_fail():
    assert 0.3 < case_in_ngspice("Chebyshev lowpass", 100, has_demand=False)[0] < 0.6


@pytest.mark.slow
def test_a_band_reject_of_coils_in_ngspice():
    keys = "type: bandreject, response: elliptic, passband: [500k, 2Meg], stopband: [850k, 1.2Meg], ripple: 1, attenuation: 40"
    keys += ", lc: {source: 50, load: 50, capacitors: E12, even_order: modified, yield: 95%, tightest: 1%}"
    mask = [(1e4, 5e5), (2e6, 1e8)], [(8.5e5, 1.2e6)], 1, 40
    assert yield_in_ngspice(keys, mask, 200, (50, 50))[0] > 0.92


@pytest.mark.slow
def test_only_the_parts_that_need_it_are_tight_and_the_header_names_them():
    keys = f"{LOWPASS}, active: {{yield: 99%, tightest: 1%}}"
    parts = json.loads(
        run("table", "-", "--only", "parts", "--format", "json", stdin=spec_of(keys)).stdout
    )
    capacitors = {row["reference"]: row["tolerance"] for row in parts if row["part"] == "capacitor"}
    header = build(keys, "spice").replace("\n* ", " ")
    assert len(set(capacitors.values())) > 1 and re.search(r"Yield: 99\.\d+% of 10,000", header)
    for name, tolerance in capacitors.items():
        assert bool(re.search(rf"{tolerance} for [C\d ]*{name}", header)) == (tolerance != "5%")
    assert header == build(keys, "spice").replace("\n* ", " ")
    assert run("verify", "-", "-tspice", "-j1", stdin=spec_of(keys)).exit_code == 0


@pytest.mark.parametrize(
    "keys",
    [
        "type: highpass, response: bessel, order: 4, cutoff: 1k, gain: 2, expect: [{from: 2k, within: 0.5}, {to: 200, min_loss: 40}]",
        "type: biquad, shape: notch, frequency: 50, q: 1, expect: [{at: 50, min_loss: 30}]",
    ],
)
@pytest.mark.slow
def test_expect_alone_with_the_order_as_stated(keys):
    assert fresh_yield(keys + ", active: {}")["yield"] < 0.9
    centred = keys + ", active: {yield: 97%, tightest: 0.5%}"
    assert fresh_yield(centred)["yield"] >= 0.97 and "above the least" not in build(
        centred, "spice"
    )


@pytest.mark.slow
def test_a_refusal_names_remedies_that_work():
    keys = "type: lowpass, response: butterworth, passband: 1k, stopband: 1.6k, ripple: 0.5, attenuation: 25"
    message = refusal(spec_of(keys + ", active: {yield: 99%}"))
    assert re.search(r"the best that was found is [\d.]+%", message)
    tightest = re.search(r"tightest: [\d.]+%", message)[0]
    assert fresh_yield(keys + f", active: {{yield: 99%, {tightest}}}")["yield"] >= 0.99
    for name, value in re.findall(r"(ripple|attenuation): ([\d.]+)", message.splitlines()[-1]):
        keys = re.sub(rf"{name}: [\d.]+", f"{name}: {value}", keys)
    assert fresh_yield(keys + ", active: {yield: 99%}")["yield"] >= 0.99


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            "type: lowpass, response: bessel, order: 2, cutoff: 1k, active: {yield: 90%}",
            "no requirement",
        ),
        (f"{LOWPASS}, active: {{tightest: 1%}}", "without yield"),
        (f"{LOWPASS}, active: {{yield: 99}}", "write a percentage"),
        (f"{LOWPASS}, active: {{yield: 100%}}", "up to 99.99%"),
        (f"{LOWPASS}, active: {{opamp: {{gbw_tolerance: 20%}}}}", "gbw"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(spec_of(keys))


def test_a_poor_yield_is_warned_of():
    result = run("build", "-", "-tspice", "-o-", stdin=spec_of(f"{LOWPASS}, active: {{}}"))
    assert (
        re.search(r"only about 4\d% of boards", result.stderr) and "the key yield" in result.stderr
    )


def test_the_bandwidth_varies_if_it_has_a_tolerance():
    keys = "type: lowpass, response: butterworth, order: 2, cutoff: 100k, active: {resistors: exact 0%%, capacitors: E12 0%%, opamp: {gbw: %s}}"
    found = fresh_yield(keys % "2Meg, gbw_tolerance: 30%")
    assert fresh_yield(keys % "2Meg")["cutoff_hz_sigma"] < 1e-3 < found["cutoff_hz_sigma"] / 1e5
    assert found["parts"]["XU1"] == 1


def test_the_margins_are_plotted(folder):
    spec = spec_of(f"{LOWPASS}, active: {{}}")
    rows = run("plot", "-", "-k", "margin", "--csv", "m.csv", "-o", "m.png", stdin=spec)
    margins = [float(line.split(",")[1]) for line in (folder / "m.csv").read_text().split()[1:]]
    assert rows.exit_code == 0 and 0.4 < sum(m >= 0 for m in margins) / len(margins) < 0.5
