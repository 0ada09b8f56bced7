"""Pairs of capacitors, predistortion and modified even orders, in ngspice."""

import re

import numpy as np
import pytest
from circuits import elements, is_in_series
from scipy import signal
from support import build, db, refusal, simulate, spec_of

ELLIPTIC = "type: lowpass, response: elliptic, ripple: 0.1, attenuation: 50, cutoff: 10Meg, cutoff_at: ripple"
DECK = "V1 s 0 AC 2\nRs s in 50\nX1 in out dut\nRl out 0 50\n"


def levels(library, low, high):
    f, (out,) = simulate(library, "spice", DECK, list(np.geomspace(low, high, 300)))
    return f, db(out)


def errors(how):
    library = build(f"{ELLIPTIC}, order: 7, lc: {{source: 50, load: 50, {how}}}", "spice")
    f, found = levels(library, 1e5, 1e7)
    wanted = signal.freqs_zpk(*signal.ellip(7, 0.1, 50, 1e7, analog=True, output="zpk"), f)[1]
    return library, found - db(wanted)


def test_pairs_of_stock_capacitors_come_closer():
    library, paired = errors("capacitors: E12, inductors: exact, pairs: true")
    assert np.abs(paired).max() < min(0.03, np.abs(errors("capacitors: E12")[1]).max())
    farads = [float(line[2]) for name, line in elements(library).items() if name[0] == "C"]
    assert 7 < len(farads) < 14 and all(is_in_series(value, 12) for value in farads)


def test_predistortion_leaves_the_flat_loss_that_it_states():
    assert np.ptp(errors("capacitors: E12, inductor_q: 150")[1]) > 0.5
    library, found = errors("capacitors: E12, inductor_q: 150, pairs: true, predistort: true")
    stated = float(re.search(r"flat loss of ([\d.]+)", library.replace("\n* ", " "))[1])
    assert np.abs(found + stated).max() < 0.15


@pytest.mark.parametrize("order", [2, 4, 6, 8])
def test_a_modified_chebyshev_has_its_closed_form(order):
    keys = f"type: lowpass, response: chebyshev, ripple: 0.5, order: {order}, cutoff: 1Meg, cutoff_at: ripple"
    f, found = levels(
        build(keys + ", lc: {source: 50, load: 50, even_order: modified}", "spice"), 1e4, 1e7
    )
    lowest = np.sin(np.pi / (2 * order))
    x = np.sqrt(lowest**2 + (1 - lowest**2) * (f / 1e6) ** 2)
    ripple = (10**0.05 - 1) * np.polynomial.Chebyshev.basis(order)(x) ** 2
    assert found == pytest.approx(-10 * np.log10(1 + ripple), abs=1e-5)


@pytest.mark.parametrize("order", [4, 6])
def test_a_modified_elliptic_has_equal_ripples_in_both_bands(order):
    library = build(
        f"{ELLIPTIC}, order: {order}, lc: {{source: 50, load: 50, even_order: modified}}", "spice"
    )
    passband, beyond = levels(library, 1e4, 1e7)[1], levels(library, 1e7, 1e10)[1]
    assert (passband[0], passband.min(), passband[-1]) == pytest.approx((0, -0.1, -0.1), abs=1e-4)
    lobes = beyond[signal.argrelmax(beyond)]
    assert lobes == pytest.approx([-50] * (order // 2 - 1), abs=0.05) and beyond[-1] < -100


def test_what_cannot_apply_is_refused():
    ends = "lc: {source: 50, load: 50"
    assert "even_order: modified" in refusal(spec_of(f"{ELLIPTIC}, order: 4, {ends}}}"))
    assert "inductor_q" in refusal(spec_of(f"{ELLIPTIC}, order: 5, {ends}, predistort: true}}"))
