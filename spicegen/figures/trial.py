"""Runs on a sweep: what they do there."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Indices, Reals, power_decibels
from spicegen.figures.features import Features
from spicegen.figures.runs import Runs


class Sweep(NamedTuple):
    """Rising frequencies in Hz, for responses that have about these features."""

    features: Features
    frequencies: Reals

    def between(self, low: float, high: float) -> slice:
        """Of the frequencies in that band."""
        return slice(*np.searchsorted(self.frequencies, [low * (1 - 1e-9), high * (1 + 1e-9)]))


class Trial:
    """Each figure is worked out once, when a requirement first asks. Rows are runs."""

    def __init__(self, runs: Runs, sweep: Sweep) -> None:
        self.runs, self.sweep, self.frequencies = runs, sweep, sweep.frequencies

    @cached_property
    def powers(self) -> Reals:
        """The squared magnitude at each frequency."""
        return self.runs.powers(self.frequencies)

    @cached_property
    def levels(self) -> Reals:
        """The magnitude in dB."""
        return power_decibels(self.powers)

    @cached_property
    def peak_places(self) -> Indices:
        """The index of each run's highest level."""
        found: Indices = self.powers.argmax(axis=1)
        return found

    @cached_property
    def peaks(self) -> Reals:
        """In dB."""
        return power_decibels(self.powers.max(axis=1))

    def level_range(self, span: slice) -> tuple[Reals, Reals]:
        """The least and the most dB there, without the cost of every logarithm."""
        powers = self.powers[:, span]
        return power_decibels(powers.min(axis=1)), power_decibels(powers.max(axis=1))
