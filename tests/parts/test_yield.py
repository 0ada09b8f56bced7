"""Yields, against a loop in ngspice and against closed forms."""

import csv
import io
import json

import numpy as np
import pytest
from circuits import elements
from scipy import stats
from support import LOWPASS, build, db, ngspice, run, spec_of

RC = "type: lowpass, response: butterworth, order: 1, cutoff: 1k, active: {resistors: exact 0%, capacitors: E12 10%}"


def yields(keys, *options, status=0):
    result = run("yield", "-", "--format", "json", *options, stdin=spec_of(keys))
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)[0]


def test_one_capacitor_has_a_closed_form():
    # At 1 kHz the loss is 10·log10(1 + k²) for a capacitor k times too large.
    found = yields(f"{RC}, expect: [{{at: 1k, max_loss: {10 * np.log10(1 + 1.05**2)}}}]")
    assert found["yield"] == pytest.approx(0.75, abs=0.015)
    interval = stats.binomtest(found["passed"], found["runs"]).proportion_ci(method="wilson")
    assert [found["yield_low"], found["yield_high"]] == pytest.approx(list(interval), abs=2e-6)
    assert (found["worst_requirement"], found["parts"]["C1"]) == ("expect 1", 1)
    assert [found["cutoff_hz_low"], found["cutoff_hz"], found["cutoff_hz_high"]] == pytest.approx(
        [1e3 / 1.095, 1e3, 1e3 / 0.905], rel=3e-3
    )
    assert yields(RC, "--distribution", "normal")["cutoff_hz_sigma"] == pytest.approx(
        100 / 3, rel=0.05
    )


@pytest.mark.parametrize("band", ["bandpass", "bandreject", "highpass"])
def test_the_nominal_cutoffs(band):
    edges = [1000] if band == "highpass" else [990, 1010]
    found = yields(
        f"type: {band}, response: butterworth, order: 2, cutoff: {edges}, active: {{resistors: exact}}",
        "--runs",
        9,
    )
    assert [value for key, value in found.items() if key.endswith("_hz")] == pytest.approx(
        edges, rel=1e-3
    )


CIRCUITS = [
    "active: {opamp: {gbw: 1Meg}}",
    "active: {topology: sallen_key, opamp: {gbw: 1Meg, rout: 100}}",
    "lc: {source: 50, load: 50}",
]


@pytest.mark.parametrize("circuit", CIRCUITS)
def test_a_loop_in_ngspice_agrees(circuit):
    level, loss = (0.5, 40.3) if "lc" in circuit else (1, 36.6)
    limits = f"expect: [{{to: 9k, gain: {level}, within: 0.6}}, {{at: 20k, min_loss: {loss}}}]"
    keys = f"type: lowpass, response: chebyshev, ripple: 0.2, order: 5, cutoff: 10.5k, {circuit}, {limits}"
    library, random, runs = build(keys, "spice"), np.random.default_rng(1), 300
    deck = "V1 s 0 AC 1\n" + library.partition(".ENDS dut")[2]
    for k in range(runs):
        deck += f".SUBCKT run{k} in out\n"
        for name, (*nodes, value) in elements(library).items():
            if name[0] in "RLC":
                value = float(value) * (
                    1 + random.uniform(-1, 1) * (0.01 if name[0] == "R" else 0.05)
                )
            deck += f"{name} {' '.join(nodes)} {value}\n"
        ends = f"Ri{k} s i{k} 50\nRo{k} o{k} 0 50" if "lc" in circuit else f"Ri{k} s i{k} 1m"
        deck += f".ENDS\nX{k} i{k} o{k} run{k}\n{ends}\n"
    plot = ngspice(deck, "ac lin 40 500 20k", *(f"o{k}" for k in range(runs)))
    levels = db(np.array([plot[f"o{k}"] for k in range(runs)]) / level)
    passed = (np.abs(levels[:, :18]).max(axis=1) <= 0.6) & (levels[:, -1] <= -loss)
    share = yields(keys)["yield"]
    assert 0.2 < share < 0.9
    assert passed.mean() == pytest.approx(share, abs=3 * np.sqrt(share * (1 - share) / runs))


def test_the_floor_and_the_seed():
    keys = f"{RC}, expect: [{{at: 1k, max_loss: 3.01}}]"
    assert (
        yields(keys, "--min", "40%")
        == yields(keys, "--min", "0.6", status=1)
        != yields(keys, "--seed", 1)
    )
    (row,) = csv.DictReader(
        io.StringIO(run("yield", "-", "--format", "csv", stdin=spec_of(keys)).stdout)
    )
    assert float(row["yield"]) == yields(keys)["yield"]


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        (LOWPASS, [], "no real parts"),
        (RC, ["--min", "0.9"], "nothing to judge"),
        (RC, ["--min", "95"], "95%"),
    ],
)
def test_refusals(keys, options, words):
    result = run("yield", "-", *options, stdin=spec_of(keys))
    assert result.exit_code == 2 and words in result.stderr
