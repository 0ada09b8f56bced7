"""Design centring: moving a board's values to where the most boards keep the requirements.

One fixed set of runs stands for the tolerances. Counting those that fail gives no slope to follow,
so each miss counts by a smooth function of its size, in standard deviations of that limit. Damped
Gauss-Newton steps lower the sum. See Graeb, "Analog Design Centering and Sizing" (2007).
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.model.protocol import Model
from spicegen.model.requirements import SLACK_DB
from spicegen.parts.built import BuiltToGoal
from spicegen.parts.monte_carlo import Bench

# The runs that steer the search, and of their misses, the worst ones whose slopes are taken.
_RUNS, _SLOPES = 800, 160
_BATCH = 1000
# The seed of those runs. `spicegen yield` and the confirmation have others.
_SEED = 1_000_003
# A miss of this many standard deviations is counted as one whole failure.
_SOFTNESS = 0.25
# A limit's frequencies are split into this many stretches, so that all its ripples steer at once.
_STRETCHES = 6
# The search takes about this many of the bench's frequencies, and each limit's ends.
_FREQUENCIES = 130
# What it costs, in the logarithm of the failures, to move a value by a factor of e.
_ANCHOR = 0.5
_STEPS, _LARGEST_STEP, _FIRST_DAMPING, _RETRIES = 25, 0.25, 100.0, 4
# A step that gains less than this ends the search.
_LEAST_GAIN = 0.02
_NUDGE = 1e-5


class _Limit(NamedTuple):
    """Over `span`, sign·(level - bound) must stay under 0. A mask's bound counts from the peak."""

    span: slice
    sign: int
    bound: float
    is_from_peak: bool


class _Misses(NamedTuple):
    """In dB, by limit and run, each with its frequency's index.

    `peaks` has that of each run's peak.
    """

    decibels: Reals
    places: Any
    peaks: Any
    # The nominal board's level where the gain counts.
    gain: float


class Curvature(NamedTuple):
    """Of the cost, in the logarithms of the elements' values."""

    gradient: Reals
    hessian: Reals


class Centring:
    """A design is the `shifts` of the elements' logarithms from the board's, and their
    tolerances."""

    def __init__(self, model: Model, board: BuiltToGoal) -> None:
        self.board, self.elements = board, board.elements
        self.bench = bench = Bench(model, board)
        owners = {name: k for k, element in enumerate(self.elements) for name in element.references}
        # A column for each varied part, with a 1 for the element that it belongs to.
        self.columns = np.array(
            [
                [owners.get(p.reference) == k for p in board.varied]
                for k in range(len(self.elements))
            ],
            dtype=float,
        )
        self.fixed_tolerances = np.array(
            [p.tolerance * (p.reference not in owners) for p in board.varied]
        )
        ends = [index for span in bench.spans for index in (span.start, span.stop - 1)]
        stride = max(1, round(len(bench.frequencies) / _FREQUENCIES))
        kept = np.union1d(np.arange(0, len(bench.frequencies), stride), [*ends, bench.reference])
        self.frequencies = bench.frequencies[kept]
        self.reference = int(np.searchsorted(kept, bench.reference))
        self.limits = list(self._limits(kept))
        self.draws = next(self._draws(_RUNS))
        self.values = np.array([element.value for element in self.elements])
        ranges = np.array([(max(e.stock.least, 1e-300), e.stock.most) for e in self.elements])
        self.lowest, self.highest = np.log(ranges.T / self.values)
        self.gain = self._misses(np.zeros(len(self.values)), 0 * self.values).gain
        self.gain_leeway = max(board.gain_leeway, 0.5 * bool(model.expect))

    def _limits(self, kept: Any) -> Iterator[_Limit]:
        for index, ((_, wanted), span) in enumerate(zip(self.bench.requirements, self.bench.spans)):
            is_mask = index in self.bench.masked
            start, stop = np.searchsorted(kept, [span.start, span.stop])
            borders = np.unique(
                np.linspace(start, stop, _STRETCHES + 1).round().astype(int)
            ).tolist()
            for sign, bound in ((1, wanted.most), (-1, wanted.least)):
                # No run can pass its own peak, so that bound of a mask says nothing.
                if math.isfinite(bound) and (bound or not is_mask):
                    stretches = map(slice, borders, borders[1:])
                    yield from (_Limit(part, sign, bound, is_mask) for part in stretches)

    def _draws(self, runs: int) -> Iterator[Reals]:
        """Batches of runs, with each varied part's deviation as a share of its tolerance."""
        random = np.random.default_rng(_SEED)
        for start in range(0, runs, _BATCH):
            yield 2 * random.random((min(_BATCH, runs - start), self.columns.shape[1])) - 1

    def _factors(self, shifts: Reals, tolerances: Reals, draws: Reals) -> Reals:
        widths = tolerances @ self.columns + self.fixed_tolerances
        found: Reals = np.exp(shifts @ self.columns) * (1 + draws * widths)
        return found

    def _levels(self, factors: Reals, frequencies: Reals) -> Reals:
        found: Reals = 10 * np.log10(self.board.powers(factors, frequencies) + 1e-300)
        return found

    def _misses(self, shifts: Reals, tolerances: Reals, draws: Reals | None = None) -> _Misses:
        draws = np.vstack([self.draws if draws is None else draws, 0 * self.draws[0]])
        levels = self._levels(self._factors(shifts, tolerances, draws), self.frequencies)
        gain, levels, runs = (
            float(levels[-1, self.reference]),
            levels[:-1],
            np.arange(len(draws) - 1),
        )
        peaks = levels.argmax(axis=1)
        places = [
            span.start + (sign * levels[:, span]).argmax(axis=1) for span, sign, *_ in self.limits
        ]
        decibels = [
            sign * (levels[runs, place] - bound - is_from_peak * levels[runs, peaks])
            for (_, sign, bound, is_from_peak), place in zip(self.limits, places)
        ]
        return _Misses(np.array(decibels), np.array(places), peaks, gain)

    def failures(self, shifts: Reals, tolerances: Reals, runs: int) -> int:
        """How many of the search's own runs fail."""
        batches = (self._misses(shifts, tolerances, draws).decibels for draws in self._draws(runs))
        return sum(int((~(misses <= SLACK_DB)).any(axis=0).sum()) for misses in batches)

    def _cost(self, misses: _Misses, scales: Reals, shifts: Reals, enough: float) -> float:
        failing = np.logaddexp(0, misses.decibels / scales).sum() / _RUNS
        off_gain = (misses.gain - self.gain) / self.gain_leeway
        return float(math.log(failing + enough) + (off_gain**2 + _ANCHOR * shifts @ shifts) / 2)

    def costs(self, options: list[Reals], tolerances: Reals, enough: float) -> list[float]:
        """Of each of these shifts. A share of failures under `enough` hardly counts."""
        found = [self._misses(shifts, tolerances) for shifts in options]
        scales = _scales(found[0])
        return [
            self._cost(misses, scales, shifts, enough) for misses, shifts in zip(found, options)
        ]

    def _slopes(self, factors: Reals, frequencies: Reals) -> Reals:
        """Of the level in dB, by row, element and frequency. Each row has its own frequencies."""
        nudges = np.vstack([0 * self.columns[0], self.columns]) * _NUDGE
        nudged = (factors[:, None] * (1 + nudges)).reshape(-1, factors.shape[1])
        levels = self._levels(nudged, np.repeat(frequencies, len(nudges), axis=0))
        levels = levels.reshape(len(factors), len(nudges), -1)
        found: Reals = (levels[:, 1:] - levels[:, :1]) / _NUDGE
        return found

    def curvature(
        self, shifts: Reals, tolerances: Reals, enough: float, misses: _Misses | None = None
    ) -> Curvature:
        misses = misses or self._misses(shifts, tolerances)
        scales = _scales(misses)
        sizes = misses.decibels / scales
        weights = np.exp(-np.logaddexp(0, -sizes)).ravel() + 1e-300
        # A systematic sample by weight stands for them all.
        marks = (np.arange(_SLOPES) + 0.5) / _SLOPES * weights.sum()
        picked, counts = np.unique(np.searchsorted(np.cumsum(weights), marks), return_counts=True)
        limits, runs = np.divmod(picked, _RUNS)
        draws = np.vstack([self.draws[runs], 0 * self.draws[0]])
        places = np.column_stack([misses.places[limits, runs], misses.peaks[runs]])
        places = np.vstack([places, [self.reference] * 2])
        slopes = self._slopes(self._factors(shifts, tolerances, draws), self.frequencies[places])
        signs, from_peak = np.array([(x.sign, x.is_from_peak) for x in self.limits]).T[:, limits]
        rises = (slopes[:-1, :, 0] - from_peak[:, None] * slopes[:-1, :, 1]) / scales[limits]
        rises *= signs[:, None]
        shares = counts / _SLOPES * weights.sum() / (np.logaddexp(0, sizes).sum() + enough * _RUNS)
        of_gain = slopes[-1, :, 0] / self.gain_leeway
        off_gain = (misses.gain - self.gain) / self.gain_leeway
        return Curvature(
            shares @ rises + off_gain * of_gain + _ANCHOR * shifts,
            (rises.T * shares) @ rises + np.outer(of_gain, of_gain) + _ANCHOR * np.eye(len(shifts)),
        )

    def centred(self, shifts: Reals, tolerances: Reals, enough: float, is_free: Any) -> Reals:
        """With the free elements moved until more steps gain little."""
        misses, damping = self._misses(shifts, tolerances), _FIRST_DAMPING
        for _ in range(_STEPS if is_free.any() else 0):
            gradient, hessian = self.curvature(shifts, tolerances, enough, misses)
            scales = _scales(misses)
            cost = self._cost(misses, scales, shifts, enough)
            for _ in range(_RETRIES):
                damped = hessian[np.ix_(is_free, is_free)] + damping * np.eye(is_free.sum())
                step = np.zeros(len(shifts))
                step[is_free] = -np.linalg.solve(damped, gradient[is_free])
                step /= max(1.0, np.abs(step).max() / _LARGEST_STEP)
                # Rounding keeps the path the same on every machine.
                moved = np.where(is_free, np.round(shifts + step, 5), shifts)
                moved = np.where(is_free, np.clip(moved, self.lowest, self.highest), shifts)
                trial = self._misses(moved, tolerances)
                if (gain := cost - self._cost(trial, scales, moved, enough)) > 0:
                    shifts, misses, damping = moved, trial, damping / 4
                    break
                damping *= 10
            if not gain > _LEAST_GAIN:
                break
        return shifts


def _scales(misses: _Misses) -> Reals:
    """For each limit, the dB of one whole failure."""
    found: Reals = _SOFTNESS * np.maximum(misses.decibels.std(axis=1, keepdims=True), 10 * SLACK_DB)
    return found
