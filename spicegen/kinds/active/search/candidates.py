"""Many sets of values for one stage, each corrected for the op-amp and given a penalty."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.opamp import OpAmp
from spicegen.kinds.active.stages.equations import Equations, Nodes, lowest_factor
from spicegen.kinds.active.stages.topology import PREFERRED_OHMS, Aim, Draws, Topology, Values
from spicegen.model.sketch import Sketch
from spicegen.parts.stock import Stock

_CORRECTIONS = 14
# Below these, a board's strays and an op-amp's drive begin to count. Above, film capacitors are
# rare.
_SMALL_FARADS, _LARGE_FARADS, _SMALL_OHMS = 100e-12, 1e-6, 1e3


class Supplies(NamedTuple):
    """What there is to build from."""

    resistors: Stock
    capacitors: Stock
    opamp: OpAmp


class Candidates(NamedTuple):
    """Each value is an array, with one for each candidate. A lower penalty is better."""

    values: Values
    penalties: Reals

    def at(self, index: Any) -> Candidates:
        return Candidates(
            {name: v[index] for name, v in self.values.items()}, self.penalties[index]
        )


def equations_of(
    topology: Topology, values: Mapping[str, Any], opamp: OpAmp, load: float = 0.0
) -> Equations:
    return Equations(
        _nodes(topology.sketch, frozenset(values)), values, opamp, topology.omega, load
    )


@cache
def _nodes(drawn: Sketch, names: frozenset[str]) -> Nodes:
    return drawn.only(names).nodes()


def achieved(topology: Topology, equations: Equations) -> Aim:
    """The stage's polynomials without the roots that the op-amps add."""
    wanted, denominator = topology.factor, equations.denominator
    poles = lowest_factor(denominator, wanted.order)
    numerator = [topology.sign * value / denominator[0] for value in equations.numerator()]
    numerator = (numerator + [0.0] * 3)[: max(len(numerator), 3)]
    if wanted.numerator[0] and len(wanted.numerator) == 3:
        numerator = [numerator[0] * value for value in lowest_factor(numerator, 2)]
    return Aim(numerator[: len(wanted.numerator)], poles)


def candidates(
    topology: Topology, wanted: FixedSection, supplies: Supplies, count: int, *, is_trial: bool
) -> Candidates:
    """Of `count` draws, those in range. A trial leaves the resistors that it solves for exact."""
    resistors, capacitors, opamp = supplies
    draws = Draws(count, resistors, capacitors, topology.omega)
    with np.errstate(all="ignore"):
        free = topology.start(draws)
        aim = _corrected(topology, wanted, free, opamp)

        def pick(ohms: Reals) -> Reals:
            if is_trial:
                return ohms
            # Now and then the other neighbour, whose error another part may cancel.
            dither = draws.between(1 / math.e, math.e) ** (
                resistors.step * (topology.draws < 10_000) / 2
            )
            return resistors.nearest(ohms * dither)

        values = _parts(free | topology.finish(free, aim, pick))
        poles = achieved(topology, equations_of(topology, values, opamp)).denominator
        is_good = np.ones(draws.count, dtype=bool)
        for name, value in values.items():
            is_good &= (resistors if name[0] == "R" else capacitors).holds(value)
        reliance = np.zeros(draws.count)
        for found, aimed, goal in zip(poles[1:], aim.denominator[1:], wanted.denominator[1:]):
            is_good &= np.abs(np.log(found / goal)) < (
                0.01 if is_trial else 0.05 + 3 * resistors.step
            )
            reliance = reliance + np.abs(np.log(aimed / goal))
        penalties = _penalties(values) + 2 * np.log(topology.strain(values)) + 10 * reliance
    good = Candidates(values, np.round(penalties, 6)).at(is_good & np.isfinite(penalties))
    rows = np.array(list(good.values.values())).T.tolist()
    return good.at(
        np.array(list({tuple(row): k for k, row in enumerate(rows)}.values()), dtype=int)
    )


def _parts(values: Values) -> Values:
    return {name: value for name, value in values.items() if name[0].isupper()}


def _corrected(topology: Topology, wanted: FixedSection, free: Values, opamp: OpAmp) -> Aim:
    """What to design for, so that the op-amp's lag and finite gain bring it to what is wanted."""
    aim = Aim(list(wanted.numerator), list(wanted.denominator))
    for _ in range(0 if opamp.is_ideal else _CORRECTIONS):
        values = _parts(free | topology.finish(free, aim, lambda ohms: ohms))
        found = achieved(topology, equations_of(topology, values, opamp))
        misses = [goal - value for goal, value in zip(wanted.denominator, found.denominator)]
        aim = Aim(list(aim.numerator), [a + miss for a, miss in zip(aim.denominator, misses)])
        for k in topology.powers:
            miss = wanted.numerator[k] - found.numerator[k]
            aim.numerator[k] = aim.numerator[k] + np.nan_to_num(miss, posinf=0, neginf=0)
        if not any((np.abs(miss) > 1e-7).any() for miss in misses[1:]) and wanted.order:
            break
    return aim


def _penalties(values: Values) -> Reals:
    """For a spread of values, for noise, and for values at which real parts are poor."""
    ohms = np.log([value for name, value in values.items() if name[0] == "R"])
    total: Reals = 0.3 * np.square(ohms - math.log(PREFERRED_OHMS)).mean(axis=0)
    total += 0.2 * np.ptp(ohms, axis=0) + np.maximum(math.log(_SMALL_OHMS) - ohms.min(axis=0), 0)
    if farads := [np.log(value) for name, value in values.items() if name[0] == "C"]:
        total += 0.2 * np.ptp(farads, axis=0)
        total += np.maximum(math.log(_SMALL_FARADS) - np.min(farads, axis=0), 0)
        total += 0.5 * np.maximum(np.max(farads, axis=0) - math.log(_LARGE_FARADS), 0)
    return total
