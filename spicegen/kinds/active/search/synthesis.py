"""From a goal to the values of every part."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from spicegen.base import progress
from spicegen.base.arrays import Complexes, Reals
from spicegen.base.errors import Problem
from spicegen.base.units import engineering, hertz, to_digits
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.opamp import OpAmp
from spicegen.kinds.active.search.candidates import Candidates, Supplies, candidates, equations_of
from spicegen.kinds.active.search.plan import Planned, plan
from spicegen.kinds.active.search.selection import choose, few_changes
from spicegen.kinds.active.stages.equations import value_at
from spicegen.kinds.active.stages.topology import Topology, Values, shape_of
from spicegen.kinds.active.stages.tow_thomas import TowThomas
from spicegen.numerics.optimum import least_change, lowest
from spicegen.parts.goal import Goal, decibels_of

# The passband error in dB that is good enough with E96 resistors: for a simple filter, and for
# others.
_GOOD_ENOUGH, _GOOD_ENOUGH_OTHERWISE = 0.016, 0.06
# A passband that has no upper end is judged up to where the op-amps take this many dB from it.
_DROOP_DB = 0.02
_NUDGE = 1e-5
_TRIAL_DRAWS = 600
_Parts = list[dict[str, tuple[float, ...]]]


class Stage(NamedTuple):
    """`values` has one for each part, or two where it takes two resistors in series."""

    topology: Topology
    reason: str
    needed_bandwidth: float
    values: Mapping[str, tuple[float, ...]]

    @property
    def totals(self) -> dict[str, float]:
        return {name: sum(values) for name, values in self.values.items()}


class Design(NamedTuple):
    """The passband is held up to `top`, in Hz."""

    stages: list[Stage]
    top: float


class _OutOfRange(Exception):
    def __init__(self, index: int) -> None:
        self.index = index


def synthesise(goal: Goal, asked: str, supplies: Supplies) -> Design:
    """`asked` is a topology, or auto. Raises with the cause if it cannot be built."""
    awkward: list[FixedSection] = []
    while True:
        planned = plan(goal, asked, supplies.opamp, awkward)
        _check_bandwidth(planned, goal, supplies.opamp)
        try:
            return _Synthesis(goal, planned, supplies).design()
        except _OutOfRange as failure:
            topology = planned[failure.index].topology
            if asked != "auto" or isinstance(topology, TowThomas) or topology.factor.order < 2:
                raise _cannot_be_built(failure.index, topology, asked, supplies) from None
            awkward.append(topology.factor)


def _named(index: int, topology: Topology) -> str:
    factor = topology.factor
    facts = [hertz(factor.omega / math.tau, 3), f"Q = {factor.q:.3g}"][: factor.order]
    facts += [f"gain {topology.gain:.3g}"] * (abs(topology.gain - 1) > 0.1)
    return f"stage {index + 1} ({', '.join([f'{topology.title} {shape_of(factor)}', *facts])})"


def _check_bandwidth(planned: list[Planned], goal: Goal, opamp: OpAmp) -> None:
    needs = [stage.needed_bandwidth(goal) for stage in planned]
    if max(needs) > opamp.gbw:
        index, needed = needs.index(max(needs)), hertz(to_digits(1.05 * max(needs), 2))
        raise Problem(
            f"the op-amp is too slow for {_named(index, planned[index].topology)}, which needs a "
            f"gain-bandwidth of {needed}, not {hertz(opamp.gbw)}",
            f"choose an op-amp with gbw: {needed} or more, or lower the frequency, the order or "
            "the gain",
        )


def _cannot_be_built(index: int, topology: Topology, asked: str, supplies: Supplies) -> Problem:
    resistors, capacitors, opamp = supplies
    ideal = supplies._replace(opamp=OpAmp())
    if not opamp.is_ideal and len(
        candidates(topology, topology.factor, ideal, topology.draws, is_trial=False).penalties
    ):
        return Problem(
            f"no values in range make up for this op-amp in {_named(index, topology)}",
            "choose an op-amp with more gbw or gain, or widen resistor_range or capacitor_range",
        )
    ranges = [
        f"{engineering(stock.least, unit)} to {engineering(stock.most, unit)}"
        for stock, unit in ((resistors, "ohm"), (capacitors, "F"))
    ]
    return Problem(
        f"{_named(index, topology)} needs values out of the ranges {' and '.join(ranges)}",
        "widen resistor_range or capacitor_range" + ", or use topology: auto" * (asked != "auto"),
    )


class _Synthesis:
    def __init__(self, goal: Goal, planned: list[Planned], supplies: Supplies) -> None:
        self.goal, self.planned, self.supplies = goal, planned, supplies
        self.topologies = [stage.topology for stage in planned]
        shapes = {shape_of(topology.factor) for topology in self.topologies} - {"gain"}
        is_simple = shapes in ({"lowpass"}, {"highpass"}) and len(goal.features.poles) <= 5
        coarseness = max(1.0, supplies.resistors.step / (math.log(10) / 96))
        usual = _GOOD_ENOUGH if is_simple else _GOOD_ENOUGH_OTHERWISE
        self.unit = coarseness * min(
            usual, max(goal.ripple / 4, usual / 10) if goal.ripple else usual
        )
        self.grid = goal.grid()

    def design(self) -> Design:
        trials = [self._trial(index) for index in range(len(self.planned))]
        top = self._top(trials)
        self.grid = self.grid.below(top)
        aims = self._aims(sum(self._errors(k, values)[0] for k, values in enumerate(trials)))
        pools = [self._candidates(k, aim, is_trial=False) for k, aim in enumerate(aims)]
        errors = [self._errors(k, pool.values) for k, pool in enumerate(pools)]
        errors[0] = errors[0] + self._missing_gain()
        chosen = choose(
            errors,
            [pool.penalties for pool in pools],
            self._weighted(np.full(len(self.grid[0]), 2.0)),
        )
        values = [
            {name: float(v[k]) for name, v in pool.values.items()} for pool, k in zip(pools, chosen)
        ]
        stages = [
            Stage(*stage, stage.needed_bandwidth(self.goal), parts)
            for stage, parts in zip(self.planned, self._trimmed(values))
        ]
        return Design(stages, top)

    def _candidates(self, index: int, aim: FixedSection, *, is_trial: bool) -> Candidates:
        progress.show(f"choosing parts: stage {index + 1} of {len(self.planned)}")
        topology = self.topologies[index]
        # Many stages have more ways to make up for each other, and so need fewer draws each.
        count = _TRIAL_DRAWS if is_trial else topology.draws // max(1, len(self.planned) // 2 - 1)
        for factor, draws, is_few in (
            (aim, count, is_trial),
            (topology.factor, topology.draws, False),
        ):
            found = candidates(topology, factor, self.supplies, draws, is_trial=is_few)
            if len(found.penalties):
                return found
        raise _OutOfRange(index)

    def _trial(self, index: int) -> Values:
        found = self._candidates(index, self.topologies[index].factor, is_trial=True)
        return found.at(lowest(found.penalties - found.penalties.min(), 1)).values

    def _ratios(self, index: int, values: Values, frequencies: Reals) -> Complexes:
        """The built response over the planned one, with a row for each candidate."""
        topology = self.topologies[index]
        equations, x = (
            equations_of(topology, values, self.supplies.opamp),
            1j * math.tau * frequencies / topology.omega,
        )
        built = value_at(equations.numerator(), x) / value_at(equations.denominator, x)
        ratios: Complexes = np.atleast_2d(topology.sign * built / topology.factor.at(frequencies))
        return ratios

    def _weighted(self, ratios: Complexes) -> Reals:
        """In units of what is good enough. An allpass is judged by its phase too."""
        errors = decibels_of(ratios) * self.grid.weights
        if self.goal.is_flat:
            near = 1 / (1 + (self.grid.frequencies / self.goal.features.span[1]) ** 2)
            errors = np.concatenate([errors, 4 * np.angle(ratios) * near], axis=-1)
        return errors / self.unit

    def _errors(self, index: int, values: Values) -> Reals:
        return self._weighted(self._ratios(index, values, self.grid.frequencies))

    def _missing_gain(self) -> Reals:
        """What the plan left out, since it was not worth parts of its own."""
        place = np.array([self.goal.reference])
        planned = math.prod(abs(topology.factor.at(place)[0]) for topology in self.topologies)
        return self._weighted(
            np.full(len(self.grid[0]), planned / abs(self.goal.response(place)[0]))
        )

    def _top(self, trials: list[Values]) -> float:
        if self.supplies.opamp.gbw == math.inf:
            return math.inf
        above = np.geomspace(2 * self.goal.features.span[1], 1e3 * self.supplies.opamp.gbw, 200)
        if not self.goal.passes_high_frequencies:
            return max(float(above[0]), self.supplies.opamp.gbw / 30)
        above = np.geomspace(2 * max(self.goal.features.corners), above[-1], 200)
        droop = np.abs(
            sum(decibels_of(self._ratios(k, values, above))[0] for k, values in enumerate(trials))
        )
        return to_digits(float(above[max(int(np.argmax(droop > _DROOP_DB)) - 1, 0)]), 2)

    def _aims(self, error: Any) -> list[FixedSection]:
        """The planned factors, moved a little to make up for the poles that the op-amps add."""
        factors = [topology.factor for topology in self.topologies]
        moves = [
            (k, power) for k, factor in enumerate(factors) for power in range(1, factor.order + 1)
        ]
        moves += [(k, 0) for k, topology in enumerate(self.topologies) if topology.powers][-1:]
        if np.abs(error).max() < 0.2 or self.goal.is_flat:
            return factors
        f = self.grid.frequencies
        slopes = [
            self._weighted(_moved(factors[k], power, _NUDGE).at(f) / factors[k].at(f)) / _NUDGE
            for k, power in moves
        ]
        for (k, power), amount in zip(moves, least_change(np.array(slopes), error, 10.0)):
            factors[k] = _moved(factors[k], power, float(np.clip(amount, -0.1, 0.1)))
        return factors

    def _trimmed(self, stages: list[dict[str, float]]) -> _Parts:
        """Where single resistors are not good enough, the few that matter most become pairs."""
        resistors, capacitors, _ = self.supplies
        parts: _Parts = [
            {name: (resistors.written(value),) for name, value in values.items()}
            for values in stages
        ]
        places = [(k, name) for k, values in enumerate(stages) for name in values if name[0] == "R"]
        error, slopes = self._slopes(parts, places)
        if not resistors.step or np.abs(error).max() <= 1:
            return parts
        places = [places[k] for k in few_changes(slopes, error, 2 * len(stages) + 1, 10.0)]
        best, least = parts, np.abs(error).max()
        for _ in range(3 if places else 0):
            amounts = least_change(*self._slopes(parts, places)[::-1], 10.0)
            parts = [dict(values) for values in parts]
            for (k, name), amount in zip(places, amounts):
                total = sum(parts[k][name]) * math.exp(np.clip(amount, -0.1, 0.1))
                parts[k][name] = resistors.pair(min(max(total, resistors.least), resistors.most))
            if (worst := np.abs(self._slopes(parts, [])[0]).max()) < 0.95 * least:
                best, least = parts, worst
        return best

    def _slopes(self, parts: _Parts, places: list[tuple[int, str]]) -> tuple[Reals, Reals]:
        """The whole error, and how it moves with the logarithm of each of these parts."""
        errors = self._missing_gain()
        for index, values in enumerate(parts):
            nudged = {
                name: sum(value)
                * np.array([1.0, *(1 + _NUDGE * (place == (index, name)) for place in places)])
                for name, value in values.items()
            }
            errors = errors + self._errors(index, nudged)
        return errors[0], (errors[1:] - errors[0]) / _NUDGE


def _moved(factor: FixedSection, power: int, amount: float) -> FixedSection:
    """With that coefficient of the denominator changed, or for power 0 the gain."""
    if not power:
        return factor.times(math.exp(amount))
    scales = [math.exp(amount * (k == power)) for k in range(3)]
    numerator = tuple(
        v * (scale if k == factor.order else 1)
        for k, (v, scale) in enumerate(zip(factor.numerator, scales))
    )
    return FixedSection(
        factor.omega, numerator, tuple(v * scale for v, scale in zip(factor.denominator, scales))
    )
