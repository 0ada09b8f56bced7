"""A feedback loop of a model and its plant: whether it is stable, and by what margins.

The *phase margin* is how far the phase lies above -180° where the gain crosses 1. The *gain margin*
is how far the gain lies under 1 where the phase crosses -180°. It is negative if the gain must not
fall. Of several crossings, the margin that is least in size counts.
"""

import math
from collections.abc import Callable

import numpy as np

from spicegen.base.arrays import Complexes, Flags, Reals, decibels_of
from spicegen.base.errors import Problem
from spicegen.figures.features import Features
from spicegen.figures.one_run import OneRun
from spicegen.figures.phase import followed, integrators_of
from spicegen.figures.runs import Runs

_POINTS_PER_DECADE, _POINTS_PER_RESONANCE = 12, 4
# A delay is followed for so many turns. A loop whose gain is still over 1 there is unstable.
_TURNS, _POINTS_PER_TURN = 20, 10
# The sweep widens by this factor, so many times, while a crossing may lie beyond its end.
_WIDENING, _WIDENINGS = 100.0, 6
_REFINEMENTS, _CROSSINGS_OF_A_BATCH = 3, 2
_Reading = Callable[[Complexes], Reals]
# In nepers or radians, and how many such places get a closer look.
_GRAZING, _GRAZES = 0.3, 30
# A pole on the axis is passed on its right, at this share of the frequency.
_DETOUR = 1e-7


class Loop:
    """Each array has a value or a row for each run. Without a crossing, a margin is infinite."""

    def __init__(self, runs: Runs, features: Features, plant: OneRun) -> None:
        self._runs, self._plant, self._sign = runs, plant, 1.0
        self.features = found = _joined(features, plant.features)
        self._detour = _DETOUR if any(p.imag and not p.real for p in found.poles) else 0.0
        grid = self._grid(*self._band(features, plant.features))
        self._sign = self._negative_feedback(grid[:2])
        self.frequencies, self.gains = followed(self.at, grid)
        if len(self.gains) == 1:
            self.frequencies, self.gains = followed(self.at, self._finer_where_it_grazes())
        self.is_stable = self._encloses_no_pole()
        places, gains = self._crossings(_nepers, _radians)
        self.phase_margins, self.crossovers = _least(np.degrees(np.angle(-gains)), places)
        places, gains = self._crossings(_radians, _nepers, jump=math.pi)
        if not found.rows:
            # Around an unstable plant, the phase is at -180° at DC itself.
            at_dc = self.gains[:, :1]
            is_there = (np.abs(np.angle(-at_dc)) < 0.1) & (self._integrators[:, None] == 0)
            places = np.hstack([places, np.where(is_there, 0.0, np.nan)])
            gains = np.hstack([gains, at_dc])
        self.gain_margins, self.phase_crossovers = _least(-decibels_of(gains), places)

    def at(self, frequencies: Reals) -> Complexes:
        """The loop gain."""
        places = frequencies * (1 - 1j * self._detour) if self._detour else frequencies
        plant = self._plant.at(places).reshape(places.shape)
        return np.asarray(self._sign * self._runs.at(places) * plant)

    def _band(self, *sides: Features) -> tuple[float, float]:
        """A table ends it at its rows, and a clock at half its frequency."""
        floor = max((side.band[0] for side in sides if side.rows), default=0.0)
        ceiling = min((s.band[1] for s in sides if s.rows or s.clock), default=math.inf)
        if floor >= ceiling:
            raise Problem("the model and its plant share no frequencies", "measure a wider band")
        if delay := self.features.delay:
            ceiling = min(ceiling, max(_TURNS / delay, 2 * floor))
        high = min(ceiling, 100 * max(self.features.span[1], 1 / delay if delay else 0))
        low = floor or min(self.features.span[0], high) / 1e3
        for _ in range(_WIDENINGS):
            lowest, above, highest = np.abs(self.at(np.array([low, 2 * low, high]))).T
            nears_one = np.where(lowest < 10, lowest > 1.5 * above, False)
            nears_one |= (lowest > 0.1) & (above > 1.5 * lowest)
            if nears_one.any() and not floor:
                low /= _WIDENING
            elif highest.max() > 0.1 and high < ceiling:
                high = min(ceiling, high * _WIDENING)
        return low, high

    def _grid(self, low: float, high: float) -> Reals:
        count = 2 + round(_POINTS_PER_DECADE * math.log10(high / low))
        # A notch can cross 1 within a step, as a resonance can.
        roots = self.features.poles + self.features.zeros
        damped = tuple(complex(root.real or -_DETOUR * abs(root), root.imag) for root in roots)
        found = self.features._replace(poles=damped)
        swept = found.frequencies(low, high, count, _POINTS_PER_RESONANCE)
        even = np.linspace(low, high, round(_POINTS_PER_TURN * high * found.delay))
        return np.union1d([f for f in (*swept, *even) if f > 1.1 * low], [low, 1.1 * low])

    def _finer_where_it_grazes(self) -> Reals:
        """A summit or a dip may pass 1, or -180°, and return between two points."""
        finer = [self.frequencies]
        for levels in (_nepers(self.gains[0]), _radians(self.gains[0])):
            turns = np.diff(levels)[1:] * np.diff(levels)[:-1] < 0
            for k in np.flatnonzero(turns & (np.abs(levels[1:-1]) < _GRAZING))[:_GRAZES]:
                finer.append(np.linspace(self.frequencies[k], self.frequencies[k + 2], 100)[1:-1])
        return np.unique(np.concatenate(finer))

    def _negative_feedback(self, lowest: Reals) -> float:
        """The sign. Each unstable real pole turns it, since no other sign can make that stable."""
        gains = self.at(lowest)
        self._integrators = np.nan_to_num(integrators_of(lowest, gains))
        self._unstable = [pole for pole in self.features.poles if pole.real > 0]
        real_part = np.median((gains[:, 0] * 1j**self._integrators).real)
        return math.copysign(1.0, real_part) * (-1.0 if len(self._unstable) % 2 else 1.0)

    def _encloses_no_pole(self) -> Flags:
        """By Nyquist's criterion: the turns of 1 + L from DC upwards."""
        last = self.gains[:, -1]
        if self.features.rows and np.median(np.abs(last)) >= 1:
            message = "the loop gain is still over 1 at the last row, so its margins are unknown"
            raise Problem(message, "measure the plant to a higher frequency")
        _, returns = followed(lambda f: 1 + self.at(f), self.frequencies, 1 + self.gains)
        angles = np.unwrap(np.angle(returns), axis=1)
        is_over = np.abs(last) >= 1
        turned = angles[:, -1] - np.where(is_over, 0, np.angle(1 + last)) - angles[:, 0]
        integrators = np.where(np.abs(self.gains[:, 0]) > 1, np.maximum(self._integrators, 0), 0)
        enclosed = np.round(len(self._unstable) + integrators / 2 - turned / math.pi)
        turns_on = is_over & bool(self.features.delay and not self.features.clock)
        return np.asarray((enclosed <= 0) & ~turns_on)

    def _crossings(
        self, level_of: _Reading, margin_of: _Reading, jump: float = math.inf
    ) -> tuple[Reals, Complexes]:
        """Where the level passes 0 by less than `jump`, and the gains there. NaN pads the rows."""
        levels = level_of(self.gains)
        crosses = ((levels[:, 1:] > 0) != (levels[:, :-1] > 0)) & (np.abs(np.diff(levels)) < jump)
        count = max(1, int(crosses.sum(axis=1).max()))
        # A batch refines only those whose margins look least.
        count = count if len(levels) == 1 else min(count, _CROSSINGS_OF_A_BATCH)
        rough = np.where(crosses, np.abs(margin_of(self.gains[:, 1:])), np.inf)
        before = np.argpartition(rough, count - 1, axis=1)[:, :count]
        is_real = np.take_along_axis(crosses, before, 1)
        low, high = (np.log(self.frequencies)[before + k] for k in (0, 1))
        at_low, at_high = (np.take_along_axis(levels, before + k, 1) for k in (0, 1))
        for _ in range(_REFINEMENTS * (1 if len(levels) > 1 else 5)):
            share = at_low / np.where(is_real, at_low - at_high, np.inf)
            middle = low + np.clip(np.nan_to_num(share, nan=0.5), 0, 1) * (high - low)
            gains = self.at(np.exp(middle))
            level = level_of(gains)
            # The end that stays counts half, or a bent curve would be neared from one side only.
            is_low = (level > 0) == (at_low > 0)
            low, at_low = np.where(is_low, middle, low), np.where(is_low, level, at_low / 2)
            high, at_high = np.where(is_low, high, middle), np.where(is_low, at_high / 2, level)
        return np.where(is_real, np.exp(middle), np.nan), gains

    def kept(self, margins: Reals) -> Reals:
        """Their sizes, which count as negative where the closed loop is unstable."""
        return np.where(self.is_stable, np.abs(margins), -np.abs(margins))


def _nepers(gains: Complexes) -> Reals:
    return np.asarray(np.log(np.abs(gains)))


def _radians(gains: Complexes) -> Reals:
    """From -180°."""
    return np.asarray(np.angle(-gains))


def _joined(own: Features, plant: Features) -> Features:
    return Features(
        own.zeros + plant.zeros,
        own.poles + plant.poles,
        own.corners + plant.corners,
        own.delay + plant.delay,
        tuple(sorted(own.rows + plant.rows)),
        own.clock or plant.clock,
    )


def _least(margins: Reals, places: Reals) -> tuple[Reals, Reals]:
    margins = np.where(np.isnan(places), np.inf, margins)
    rows, best = np.arange(len(margins)), np.abs(margins).argmin(axis=1)
    return margins[rows, best], places[rows, best]
