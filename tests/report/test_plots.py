"""Pictures, and the numbers behind them."""

import csv
import io

import numpy as np
import pytest
from support import SPECS, run, spec_of

from spicegen.base import extras


@pytest.mark.parametrize(
    ("suffix", "magic"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_picture_formats(suffix, magic, folder):
    result = run(
        "plot",
        SPECS / "filter_examples.yaml",
        "-m",
        "audio_antialias",
        "-k",
        "magnitude",
        "-o",
        f"p.{suffix}",
    )
    assert result.exit_code == 0 and (folder / f"p.{suffix}").read_bytes().startswith(magic)


@pytest.mark.parametrize(
    ("stem", "model", "options", "labels"),
    [
        (
            "filter_examples",
            "lowpass_10k",
            "",
            ["order 2", "order 9", "Group delay", "Step response"],
        ),
        ("filter_examples", "bandpass_1k_10k", "-t pspice", ["limits", "pspice netlist"]),
        ("sc_examples", "passive_lowpass", "--linear -t ngspice", ["Real z", "200 k"]),
        ("table_examples", "sensor", "", ["A table has no step response"]),
    ],
)
def test_what_pictures_show(stem, model, options, labels, folder):
    run("plot", SPECS / f"{stem}.yaml", "-m", model, "--format", "svg", *options.split())
    text = (folder / f"{stem}.{model}.svg").read_text(encoding="utf-8")
    assert all(label in text for label in labels)


def numbers(*options):
    spec = spec_of("type: laplace, expression: exp(-s*2m)/(1+s*1m)")
    rows = list(csv.reader(io.StringIO(run("plot", "-", *options, "--csv", stdin=spec).stdout)))
    return np.array([row[2:] for row in rows[1:]], dtype=float).T


def test_the_numbers_behind_a_plot(folder):
    frequency, level, phase, delay = numbers("-t", "spice")
    x = 2e-3 * np.pi * frequency
    assert level == pytest.approx(-10 * np.log10(1 + x * x), abs=1e-6)
    assert phase == pytest.approx(-np.degrees(2 * x + np.arctan(x)), abs=1e-4)
    assert delay == pytest.approx(2e-3 + 1e-3 / (1 + x * x), rel=1e-5)
    time, step = numbers("-k", "step")
    assert step == pytest.approx(1 - np.exp(-np.maximum(time * 1e3 - 2, 0)), abs=4e-3)
    assert not list(folder.iterdir())


def test_a_hint_without_matplotlib(monkeypatch, folder):
    monkeypatch.setattr(extras, "has", lambda module: False)
    result = run("plot", SPECS / "antialias.yaml")
    assert result.exit_code == 2 and "[plot]" in result.output
