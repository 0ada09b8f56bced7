"""The gain of a response, and its cutoffs."""

import math
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Indices, Reals, power_decibels
from spicegen.base.units import HALF_POWER_DB
from spicegen.figures.one_run import OneRun
from spicegen.figures.trial import Trial

# Up to this share of the peak's power, a cutoff is a clear crossing. The edge of a ripple is not.
_CLEAR_CROSSING = 0.505
# An end is flat if it moves by less than this many dB from one point of a sweep to the next.
_FLAT_DB = 0.01
_ZOOMS, _ZOOM_POINTS = 5, 40


class Gauge(NamedTuple):
    """How to read the gain and the cutoffs off responses of one shape.

    The gain is that at the sweep's index `reference`, or with None the peak. A cutoff is where
    the power crosses `share` of the gain's.
    """

    reference: int | None
    share: float
    has_rising_edge: bool
    has_falling_edge: bool
    is_band_stop: bool

    @classmethod
    def of(cls, wanted: Reals, at_edges: Reals, reference: int, cutoffs: int) -> "Gauge":
        """From the powers that are meant, over the sweep and at the band's edges."""
        ends = wanted[0], wanted[-1]
        # A bandpass drifts away from any fixed frequency, so its gain is that of its peak.
        goes_by_peak = max(ends) < at_edges.min()
        edge = at_edges.min()
        if edge >= _CLEAR_CROSSING * wanted.max():
            edge = wanted.max() / 2
        rises = wanted[0] < at_edges[0]
        return cls(
            None if goes_by_peak else reference,
            edge / (wanted.max() if goes_by_peak else wanted[reference]),
            has_rising_edge=cutoffs > 1 or (cutoffs == 1 and rises),
            has_falling_edge=cutoffs > 1 or (cutoffs == 1 and not rises),
            is_band_stop=min(ends) > at_edges.max(),
        )

    def figures(self, trial: Trial) -> dict[str, Reals]:
        """Of each run: `gain_db`, and `cutoff_hz` or else `cutoff_low_hz` and `cutoff_high_hz`."""
        powers = trial.powers
        gains = powers.max(axis=1) if self.reference is None else powers[:, self.reference]
        level = gains[:, None] * self.share
        inside = powers < level if self.is_band_stop else powers > level
        edges = []
        if self.has_rising_edge:
            edges.append(inside.argmax(axis=1) - 1)
        if self.has_falling_edge:
            edges.append(powers.shape[1] - 1 - inside[:, ::-1].argmax(axis=1))
        names = ["cutoff_hz"] if len(edges) == 1 else ["cutoff_low_hz", "cutoff_high_hz"]
        cutoffs = (_crossing(trial, level[:, 0], before) for before in edges)
        return {"gain_db": power_decibels(gains), **dict(zip(names, cutoffs))}


def _crossing(trial: Trial, level: Reals, before: Indices) -> Reals:
    """In Hz, between each run's index `before` and the next, on logarithmic axes."""
    before = np.clip(before, 0, len(trial.frequencies) - 2)
    rows, logs = np.arange(len(before)), np.log(trial.frequencies)
    here = np.log(trial.powers[rows, before] / level + 1e-300)
    there = np.log(trial.powers[rows, before + 1] / level + 1e-300)
    share = np.clip(here / np.where(here == there, 1, here - there), 0, 1)
    found: Reals = np.exp(logs[before] + share * (logs[before + 1] - logs[before]))
    return found


class Passband(NamedTuple):
    """In Hz: where the gain counts, if anywhere; the cutoffs by name; and points across it."""

    reference: float | None
    cutoffs: dict[str, float]
    frequencies: list[float]


def _edge(run: OneRun, low: float, high: float, level: float) -> float:
    """Where the level is crossed between two frequencies. Many points at a time take few calls."""
    for _ in range(_ZOOMS):
        places = np.linspace(low, high, _ZOOM_POINTS).tolist()
        is_above = np.array(run.levels(places)) > level
        after = max(int(np.argmax(is_above != is_above[0])), 1)
        low, high = places[after - 1], places[after]
    return (low + high) / 2


def passband_of(run: OneRun, gain_at: float | None) -> Passband:
    """Of one response of any shape. A cutoff has half the power of the peak.

    The gain counts in a flat end that passes, the lower one first, or else midway between the
    cutoffs.
    """
    places = run.sweep(*run.features.wide_band)
    levels, half = run.levels(places), run.peak - HALF_POWER_DB

    def passes(end: int, beside: int) -> bool:
        is_flat = abs(levels[end] - levels[beside]) < _FLAT_DB or bool(run.features.rows)
        is_flat = is_flat or bool(end and run.features.clock)
        stands_out = levels[end] > min(levels[-1 - end], half - 2 * HALF_POWER_DB) + HALF_POWER_DB
        return is_flat and stands_out

    passes_low, passes_high = passes(0, 1), passes(-1, -2)
    edges = [
        _edge(run, low, high, half)
        for low, high, before, after in zip(places, places[1:], levels, levels[1:])
        if (before > half) != (after > half)
    ]
    inside = [place for place, level in zip(places, levels) if level > half] or places
    if passes_low != passes_high:
        cutoffs = {"cutoff_hz": edges[-1 if passes_low else 0]} if edges else {}
    elif len(edges) > 1:
        cutoffs = {"cutoff_low_hz": edges[0], "cutoff_high_hz": edges[-1]}
    else:
        cutoffs = {}
    reference = None
    if gain_at is not None:
        reference = gain_at or places[0]
    elif passes_low or passes_high:
        reference = places[0] if passes_low else min(places[-1], run.features.span[1] * 100)
    elif cutoffs:
        reference = math.sqrt(edges[0] * edges[-1])
    return Passband(reference, cutoffs, inside)
