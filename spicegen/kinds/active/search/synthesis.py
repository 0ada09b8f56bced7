"""From a goal to the value of every part.

`plan` gives the stages. A rough set of values shows what the op-amps do to them, and their aims are
moved to make up for that. Then each stage gets many `candidates`, `selection` picks those whose
errors cancel, and `trimming` makes pairs of the resistors that still matter.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from spicegen.base import progress
from spicegen.base.units import to_digits
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.opamp import OpAmp
from spicegen.kinds.active.search.candidates import Candidates, Supplies, candidates
from spicegen.kinds.active.search.judge import NUDGE, STIFFNESS, Judge, built_over_planned
from spicegen.kinds.active.search.plan import Planned, Wishes, plan
from spicegen.kinds.active.search.refusals import check_bandwidth, out_of_range
from spicegen.kinds.active.search.selection import Options, choose
from spicegen.kinds.active.search.trimming import trimmed
from spicegen.kinds.active.stages.topology import Topology, Values
from spicegen.kinds.active.stages.tow_thomas import TowThomas
from spicegen.numerics.optimum import least_change, lowest
from spicegen.parts.goal import Goal, decibels_of

# A passband that has no upper end is judged up to where the op-amps take this many dB from it.
_DROOP_DB = 0.02
# A stopband is judged up to this share of the op-amp's gain-bandwidth.
_STOPBAND_REACH = 30
_ROUGH_DRAWS = 600
# An error under the first is not worth moving the aims for. None moves by more than the second.
_NEGLIGIBLE_ERROR, _LARGEST_MOVE = 0.2, 0.1


class Stage(NamedTuple):
    """`values` has one for each part, or two where it takes two resistors in series."""

    topology: Topology
    reason: str
    needed_bandwidth: float
    values: Mapping[str, tuple[float, ...]]
    # Of the parts that do not have their stock's.
    tolerances: Mapping[str, float] = {}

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


class _Move(NamedTuple):
    """Of a stage's coefficient of that power in the denominator, or for power 0, of its gain."""

    stage: int
    power: int


def synthesise(goal: Goal, wishes: Wishes, supplies: Supplies) -> Design:
    """Raises with the cause if it cannot be built."""
    awkward: list[FixedSection] = []
    while True:
        planned = plan(goal, wishes, supplies.opamp, awkward)
        check_bandwidth(planned, goal, supplies.opamp)
        try:
            return _design(goal, planned, supplies)
        except _OutOfRange as failure:
            topology, asked = planned[failure.index].topology, wishes.topology
            if asked != "auto" or isinstance(topology, TowThomas) or topology.factor.order < 2:
                raise out_of_range(failure.index, topology, asked, supplies) from None
            awkward.append(topology.factor)


def _design(goal: Goal, planned: list[Planned], supplies: Supplies) -> Design:
    topologies = [stage.topology for stage in planned]
    rough = [_rough_values(topologies, index, supplies) for index in range(len(planned))]
    top = _top_frequency(goal, topologies, rough, supplies.opamp)
    judge = Judge(goal, topologies, supplies, top)
    aims = _aims(judge, sum(judge.errors(index, values)[0] for index, values in enumerate(rough)))
    pools = [_candidates(topologies, index, aim, supplies) for index, aim in enumerate(aims)]
    parts = trimmed(_best_together(pools, judge), judge, supplies.resistors)
    stages = [
        Stage(*stage, stage.needed_bandwidth(goal), values) for stage, values in zip(planned, parts)
    ]
    return Design(stages, top)


def _candidates(
    topologies: Sequence[Topology],
    index: int,
    aim: FixedSection,
    supplies: Supplies,
    *,
    is_rough: bool = False,
) -> Candidates:
    """If none reaches the aim, then those of a full search for the planned factor."""
    progress.show(f"choosing parts: stage {index + 1} of {len(topologies)}")
    topology = topologies[index]
    # Many stages have more ways to make up for each other, and so need fewer draws each.
    count = _ROUGH_DRAWS if is_rough else topology.draws // max(1, len(topologies) // 2 - 1)
    found = candidates(topology, aim, supplies, count, is_trial=is_rough)
    if not len(found.penalties):
        found = candidates(topology, topology.factor, supplies, topology.draws, is_trial=False)
    if not len(found.penalties):
        raise _OutOfRange(index)
    return found


def _rough_values(topologies: Sequence[Topology], index: int, supplies: Supplies) -> Values:
    found = _candidates(topologies, index, topologies[index].factor, supplies, is_rough=True)
    return found.at(lowest(found.penalties - found.penalties.min(), 1)).values


def _top_frequency(
    goal: Goal, topologies: Sequence[Topology], rough: Sequence[Values], opamp: OpAmp
) -> float:
    """In Hz. Above it the op-amps set the response, and no choice of values could."""
    if opamp.gbw == math.inf:
        return math.inf
    if not goal.passes_high_frequencies:
        return max(2 * goal.features.span[1], opamp.gbw / _STOPBAND_REACH)
    above = np.geomspace(2 * max(goal.features.corners), 1e3 * opamp.gbw, 200)
    ratios = (built_over_planned(*stage, opamp, above) for stage in zip(topologies, rough))
    droop = np.abs(sum(decibels_of(ratio)[0] for ratio in ratios))
    return to_digits(float(above[max(int(np.argmax(droop > _DROOP_DB)) - 1, 0)]), 2)


def _aims(judge: Judge, error: Any) -> list[FixedSection]:
    """The planned factors, moved a little to make up for the poles that the op-amps add."""
    factors, f = [topology.factor for topology in judge.topologies], judge.grid.frequencies
    if np.abs(error).max() < _NEGLIGIBLE_ERROR or judge.goal.is_flat:
        return factors
    moves = [_Move(k, n + 1) for k, factor in enumerate(factors) for n in range(factor.order)]
    moves += [_Move(k, 0) for k, topology in enumerate(judge.topologies) if topology.powers][-1:]
    slopes = [
        judge.weighted(_moved(factors[stage], power, NUDGE).at(f) / factors[stage].at(f)) / NUDGE
        for stage, power in moves
    ]
    amounts = least_change(np.array(slopes), error, STIFFNESS)
    for (stage, power), amount in zip(moves, np.clip(amounts, -_LARGEST_MOVE, _LARGEST_MOVE)):
        factors[stage] = _moved(factors[stage], power, float(amount))
    return factors


def _moved(factor: FixedSection, power: int, amount: float) -> FixedSection:
    """By e to that amount. A highpass's top coefficients move together, which keeps its gain."""
    if not power:
        return factor.times(math.exp(amount))
    numerator, denominator = list(factor.numerator), list(factor.denominator)
    denominator[power] *= math.exp(amount)
    if power == factor.order < len(numerator):
        numerator[power] *= math.exp(amount)
    return FixedSection(factor.omega, tuple(numerator), tuple(denominator))


def _best_together(pools: Sequence[Candidates], judge: Judge) -> list[dict[str, float]]:
    options = [
        Options(judge.errors(k, pool.values), pool.penalties) for k, pool in enumerate(pools)
    ]
    options[0] = options[0]._replace(errors=options[0].errors + judge.missing_gain())
    return [
        {name: float(values[index]) for name, values in pool.values.items()}
        for pool, index in zip(pools, choose(options, judge.gain_error(2.0)))
    ]
