"""Limits on the magnitude: those of `expect`, and those of a mask."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from spicegen.base.units import decibels
from spicegen.figures.requirement import Entry, Levels, Requirement
from spicegen.spec import value_types
from spicegen.spec.fields import Key
from spicegen.spec.value_types import measure

if TYPE_CHECKING:
    from spicegen.base.arrays import Indices, Reals
    from spicegen.figures.trial import Trial

SLACK_DB = 1e-4
# A design lies just on its mask, so the least imperfection misses that. This much only warns.
_TOLERATED_DB = 0.05


class Magnitude(Requirement):
    """In dB, at each frequency of its band."""

    keys = {
        "min_loss": Key(measure("dB"), "At least this many dB below the model's gain."),
        "max_loss": Key(measure("dB"), "At most this many dB below the model's gain."),
        "gain": Key(value_types.GAIN, "The wanted magnitude; by default the model's gain."),
        "within": Key(measure("dB", above=0), "The allowed deviation from gain, in dB."),
    }
    unit = "dB"

    @classmethod
    def read(cls, entry: Entry) -> Iterator[Requirement]:
        fields, gain = entry.fields, entry.gain
        if "gain" in fields and "within" not in fields:
            raise fields.missing("within", "It is the allowed deviation from gain, in dB.")
        nominal, wanted = decibels(abs(gain)), decibels(abs(fields.get("gain", gain)))
        within = fields.get("within", math.inf)
        least = max(nominal - fields.get("max_loss", math.inf), wanted - within)
        most = min(nominal - fields.get("min_loss", -math.inf), wanted + within)
        if least > most:
            message = "no gain can meet all these limits"
            raise fields.problem("min_loss", message, "correct one of them")
        yield cls(least, most)

    def values(self, trial: Trial) -> Reals:
        levels = trial.levels[:, self.span(trial.sweep)]
        return levels - trial.peaks[:, None] if self.is_from_peak else levels

    def extremes(self, trial: Trial) -> tuple[Reals, Reals]:
        lowest, highest = trial.level_range(self.span(trial.sweep))
        if self.is_from_peak:
            return lowest - trial.peaks, highest - trial.peaks
        return lowest, highest

    def levels_behind(self, trial: Trial, runs: Indices, points: Indices) -> Levels:
        places = [self.span(trial.sweep).start + points, trial.peak_places[runs]]
        return Levels(trial.frequencies[places].T, (1.0, -float(self.is_from_peak)))

    def frequency_of(self, trial: Trial, point: int) -> float:
        return float(trial.frequencies[self.span(trial.sweep)][point])

    @property
    def slack(self) -> float:
        return SLACK_DB

    @property
    def tolerated(self) -> float:
        return _TOLERATED_DB if self.is_from_peak else SLACK_DB


def passband(low: float, high: float, ripple: float) -> Magnitude:
    """Of a mask, in Hz and dB."""
    return Magnitude(least=-ripple, low=low, high=high, label="passband", is_from_peak=True)


def stopband(low: float, high: float, attenuation: float) -> Magnitude:
    """Of a mask, in Hz and dB."""
    return Magnitude(most=-attenuation, low=low, high=high, label="stopband", is_from_peak=True)
