"""The gain of a response, and its cutoffs."""

from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Indices, Reals, power_decibels
from spicegen.figures.trial import Trial

# Up to this share of the peak's power, a cutoff is a clear crossing. The edge of a ripple is not.
_CLEAR_CROSSING = 0.505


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
