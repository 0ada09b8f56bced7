"""Values for the whole response: stock ones by a search, and exact ones tuned to go with them."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from spicegen.base import progress
from spicegen.base.arrays import Reals
from spicegen.base.units import decibels
from spicegen.kinds.lc.branches import Network
from spicegen.numerics.optimum import least_change, lowest
from spicegen.parts.goal import Goal, Grid, decibels_of
from spicegen.parts.stock import EXACT, Stock

_KEPT, _ROUNDS = 12, 10
# Elements further apart than this hardly make up for each other.
_NEIGHBOURHOOD = 6
# Each round evaluates at most this many elements at one frequency each.
_BUDGET = 4_000_000
# Other values must be clearly better than the nearest ones, or they count as so many dB worse.
_CLEARLY, _SHAME = 0.97, 100.0
_STEP = 2**-7
# The dB that it takes to be worth changing a value by a factor of e.
_STIFFNESS = 0.02


class Chooser:
    """`target` has the wanted magnitudes in dB at the grid's frequencies. Under the magnitude
    `floor` all is well, but a detuned trap may throw a spike above it.

    `bounds` pairs a part of the passband with the error that must not be passed there.
    """

    def __init__(self, network: Network, grid: Grid, target: Reals, floor: float = 0.0) -> None:
        self.network, self.grid, self.floor = network, grid, decibels(floor)
        self.target = np.maximum(target, self.floor)
        self.bounds: list[tuple[Any, float]] = []

    def beat(self, values: Reals, passbands: Iterable[Any]) -> None:
        """From now on, doing worse than these values in any of the passbands counts heavily."""
        errors = np.abs(self.errors(values[None])[0])
        self.bounds = [(inside, float(errors[inside].max())) for inside in passbands]

    def _response(self, values: Reals) -> Any:
        return self.network.response(list(values.T[..., None]), 2j * np.pi * self.grid.frequencies)

    def errors(self, values: Reals) -> Reals:
        """Weighted dB, with a row for each row of values."""
        levels = np.maximum(decibels_of(self._response(values)), self.floor)
        found: Reals = (levels - self.target) * self.grid.weights
        return found

    def worst(self, values: Reals) -> Reals:
        errors = np.abs(self.errors(values))
        found: Reals = errors.max(axis=1)
        for inside, bound in self.bounds:
            excess = errors[:, inside].max(axis=1) - _CLEARLY * bound
            found = found + np.where(excess > 0, _SHAME * (1 + excess), 0)
        return found

    def _slopes(self, values: Reals, is_free: Any) -> Reals:
        """Of the errors, by the log of each free value.

        A response is bilinear in each element, so two large steps give the exact slope. A small
        step would magnify rounding, and with it the differences between machines.
        """
        steps, middle = _STEP * np.eye(len(values))[is_free], self._response(values[None])
        up, down = (self._response(values * (1 + sign * steps)) - middle for sign in (1, -1))
        spread = _STEP * (down - up) * middle
        relative = (2 * up * down / np.where(spread == 0, np.inf, spread)).real
        counts = self.grid.weights * (decibels_of(middle) > self.floor)
        found: Reals = decibels(math.e) * relative * counts
        return found

    def tuned(self, values: Reals, is_free: Any) -> Reals:
        """With the free ones moved towards the least worst error."""
        for _ in range(8 if is_free.any() else 0):
            step = least_change(
                self._slopes(values, is_free), self.errors(values[None])[0], _STIFFNESS
            )
            trials = np.tile(values, (7, 1))
            trials[:, is_free] *= np.exp(
                np.outer([0, 1, 0.5, 0.25, 0.1, 0.03, 0.01], np.clip(step, -0.2, 0.2))
            )
            values = trials[lowest(self.worst(trials), 1)[0]]
        return values

    def from_stock(self, exact: Reals, stocks: Sequence[Stock]) -> list[Reals]:
        """The best few that a search around the nearest values finds, the best first."""
        is_free = np.array([stock.series == EXACT for stock in stocks])
        bought = np.flatnonzero(~is_free).tolist()
        completed = self._completer(exact, is_free)

        def values_at(steps: Any) -> Reals:
            values = np.tile(exact, (len(steps), 1))
            for column, index in enumerate(bought):
                values[:, index] = stocks[index].nearest(values[:, index], steps[:, column])
            return completed(values)

        unit = np.eye(len(bought), dtype=int)
        pairs = [(i, j) for i, j in combinations(range(len(bought)), 2) if j - i <= _NEIGHBOURHOOD]
        moves = np.array([*unit, *(unit[i] + sign * unit[j] for i, j in pairs for sign in (1, -1))])
        most = max(100, _BUDGET // (len(exact) * len(self.target)))
        scores: dict[tuple[int, ...], float] = {}
        fresh, expanded = [(0,) * len(bought)], set()
        for _ in range(_ROUNDS):
            progress.show(f"choosing parts: {len(scores):,} tried")
            scores |= zip(fresh, self.worst(values_at(np.array(fresh))).tolist())
            tried = list(scores)
            best = [tried[k] for k in lowest(np.array(list(scores.values())), _KEPT)]
            starts = [steps for steps in best if steps not in expanded]
            expanded.update(starts)
            near = (
                tuple(row)
                for steps in starts
                for row in (steps + np.vstack([moves, -moves])).tolist()
            )
            if not (
                fresh := [steps for steps in dict.fromkeys(near) if steps not in scores][:most]
            ):
                break
        return list(values_at(np.array(best)))

    def _completer(self, exact: Reals, is_free: Any) -> Callable[[Reals], Reals]:
        """Moves the exact values to make up for the others, by the slopes at the exact design."""
        if not is_free.any():
            return lambda values: values
        slopes = self._slopes(exact, np.ones(len(exact), dtype=bool))
        free = slopes[is_free]
        inverse = np.linalg.solve(
            free @ free.T + _STIFFNESS**2 * len(free.T) * np.eye(len(free)), free
        ).T
        follow = np.round(slopes[~is_free] @ inverse, 4)

        def completed(values: Reals) -> Reals:
            values[:, is_free] *= np.exp(-np.log(values / exact)[:, ~is_free] @ follow)
            return values

        return completed


def stock_values(network: Network, exact: Reals, stocks: Sequence[Stock], goal: Goal) -> Reals:
    """Never worse than the nearest values, up to the cutoff, the ripple's edge or half power."""
    is_free = np.array([stock.series == EXACT for stock in stocks])
    if is_free.all():
        return exact
    rounded = np.array([stock.nearest(exact[k : k + 1])[0] for k, stock in enumerate(stocks)])
    levels = [np.abs(goal.response(np.array(goal.cutoffs))).min(), 0.0]
    levels += [goal.peak * 10 ** (-goal.ripple / 20)] * bool(goal.ripple)
    choosers = []
    for grid in (goal.grid(is_whole=True), goal.grid(8, is_whole=True)):
        target = decibels_of(network.response(list(exact), 2j * np.pi * grid.frequencies))
        wanted = np.abs(goal.response(grid.frequencies))
        choosers.append(Chooser(network, grid, target, goal.floor))
        choosers[-1].beat(
            rounded, ((grid.weights == 1) & (wanted >= 0.9999 * level) for level in levels)
        )
    coarse, fine = choosers
    found = coarse.from_stock(exact, stocks)
    options = np.array([*found, *(coarse.tuned(values, is_free) for values in found[:4])])
    scores = fine.worst(options)
    best: Reals = options[lowest(scores, 1)[0]] if scores.min() < _SHAME else rounded
    return best
