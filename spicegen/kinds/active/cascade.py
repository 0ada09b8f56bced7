"""The stages as one circuit: its parts by name, and its response from its own equations."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes, Reals
from spicegen.base.units import to_digits
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.search.candidates import Supplies, achieved
from spicegen.kinds.active.search.synthesis import Design, Stage
from spicegen.kinds.active.stages.equations import power_at, value_at
from spicegen.kinds.active.stages.topology import shape_of
from spicegen.model.board import Panel, Part
from spicegen.model.ports import GROUND
from spicegen.numerics.coefficients import Polynomial
from spicegen.parts.built import BuiltToGoal, Element
from spicegen.parts.goal import Goal
from spicegen.parts.stock import Stock

_BOLTZMANN, _KELVIN = 1.380649e-23, 300.15


class _Solved(NamedTuple):
    """A stage's polynomials. With an output resistance, `loaded` has them at a load of 1 S too."""

    omega: float
    numerator: Polynomial
    denominator: Polynomial
    loaded: tuple[Polynomial, Polynomial, Polynomial] | None


class Cascade(BuiltToGoal):
    def __init__(self, goal: Goal, design: Design, supplies: Supplies) -> None:
        self.goal, self.stages, self.top = goal, design.stages, design.top
        self.supplies, self.opamp = supplies, supplies.opamp
        self.sign = math.prod(stage.topology.sign for stage in self.stages)
        self.equations = [
            stage.topology.equations(stage.totals, self.opamp) for stage in self.stages
        ]
        self._nominal = [self._solved(stage, stage.totals) for stage in self.stages]

    @cached_property
    def panels(self) -> list[Panel]:
        counts: Counter[str] = Counter()
        panels = []
        for index, (stage, equations) in enumerate(zip(self.stages, self.equations), 1):
            ends = {"in": f"s{index - 1}" if index > 1 else "in", GROUND: GROUND}
            ends["out"] = f"s{index}" if index < len(self.stages) else "out"
            drawn = stage.topology.sketch.only(stage.values)
            parts: dict[str, list[Part]] = {}
            for name in filter(
                None, [s.name for s in drawn.strokes] + [a.name for a in drawn.amplifiers]
            ):
                nodes = [ends.get(node, f"s{index}{node}") for node in equations.nodes[name]]
                parts[name] = list(self._parts(name, nodes, stage, counts))
            panels.append(Panel(f"Stage {index}: {title_of(stage)}", drawn, parts))
        return panels

    def _parts(
        self, name: str, nodes: list[str], stage: Stage, counts: Counter[str]
    ) -> Iterator[Part]:
        letter, values = name[0], stage.values.get(name, ())
        if letter == "U":
            counts[letter] += 1
            yield Part(f"XU{counts[letter]}", tuple(nodes), 0.0, self.opamp.gbw_tolerance)
        tolerance = stage.tolerances.get(name, self._stock(name).tolerance)
        nodes[1:1] = [f"{letter.lower()}{counts[letter] + 1}_end"] * (len(values) - 1)
        for value, ends in zip(values, pairwise(nodes)):
            counts[letter] += 1
            yield Part(f"{letter}{counts[letter]}", ends, value, tolerance)

    def _stock(self, name: str) -> Stock:
        return self.supplies.resistors if name[0] == "R" else self.supplies.capacitors

    @cached_property
    def elements(self) -> list[Element]:
        found = []
        for stage, panel in zip(self.stages, self.panels):
            for name, total in stage.totals.items():
                stock, references = self._stock(name), (p.reference for p in panel.parts[name])
                pair = stock.pair if name[0] == "R" else None
                found.append(Element(tuple(references), total, stock, pair))
        return found

    def with_parts(
        self, values: Sequence[tuple[float, ...]], tolerances: Sequence[float]
    ) -> "Cascade":
        groups, shares = iter(values), iter(tolerances)
        stages = [
            stage._replace(
                values={name: next(groups) for name in stage.values},
                tolerances={name: next(shares) for name in stage.values},
            )
            for stage in self.stages
        ]
        return Cascade(self.goal, Design(stages, self.top), self.supplies)

    def _solved(self, stage: Stage, values: Mapping[str, Any]) -> _Solved:
        open_, loaded = stage.topology.equations(values, self.opamp), None
        if self.opamp.rout:
            other = stage.topology.equations(values, self.opamp, 1.0)
            loaded = other.denominator, open_.input_current(), other.input_current()
        return _Solved(stage.topology.omega, open_.numerator(), open_.denominator, loaded)

    def _response(self, stages: Sequence[_Solved], s: Any) -> Any:
        """From the output back, since each stage's input is the load of the one before."""
        total, load = 1.0, 0.0
        for omega, numerator, denominator, loaded in reversed(stages):
            x = s / omega
            divisor = value_at(denominator, x)
            if loaded:
                at_one, current, current_at_one = (value_at(part, x) for part in loaded)
                divisor = divisor + load * (at_one - divisor)
                load = (current + load * (current_at_one - current)) / divisor
            total = total * value_at(numerator, x) / divisor
        return total

    def response(self, s: Any) -> Any:
        return self._response(self._nominal, s)

    def wanted(self, frequencies: Complexes) -> Complexes:
        return self.goal.response(frequencies) * (self.sign * math.copysign(1, self.goal.scale))

    def powers(self, factors: Reals, frequencies: Reals) -> Reals:
        columns = dict(zip(self.varied, factors.T))
        solved = []
        for stage, panel in zip(self.stages, self.panels):
            values = {
                name: sum(p.value * columns[p] for p in panel.parts[name]) for name in stage.values
            }
            if self.opamp.gbw_tolerance:
                values |= {n: columns[p[0]] for n, p in panel.parts.items() if n[0] == "U"}
            solved.append(self._solved(stage, values))
        if self.opamp.rout:
            found: Reals = np.abs(self._response(solved, 1j * math.tau * frequencies)) ** 2
            return found
        found = np.ones((len(factors), frequencies.shape[-1]))
        for omega, numerator, denominator, _ in solved:
            found *= power_at(numerator, math.tau * frequencies / omega)
            found /= power_at(denominator, math.tau * frequencies / omega)
        return np.abs(found)

    @cached_property
    def achieved(self) -> list[FixedSection]:
        """What each stage does, without the roots that the op-amps add."""
        aims = (
            achieved(stage.topology, found) for stage, found in zip(self.stages, self.equations)
        )
        return [
            FixedSection(
                stage.topology.omega,
                tuple(v * bool(w) for v, w in zip(aim.numerator, stage.topology.factor.numerator)),
                tuple(aim.denominator),
            )
            for stage, aim in zip(self.stages, aims)
        ]

    def is_stable(self) -> bool:
        """With the op-amps' poles too. A loop of capacitors leaves a huge root of mere rounding."""
        poles = np.concatenate([np.roots(found.denominator[::-1]) for found in self.equations])
        return bool(((poles.real < 0) | (np.abs(poles) > 1e9)).all())

    def peak_levels(self) -> list[float]:
        """For each stage, the largest gain from the input to any of its op-amps."""
        sweep = self.goal.sweep[self.goal.sweep <= self.top]
        s, levels = 1j * math.tau * sweep, []
        for index, (solved, equations) in enumerate(zip(self._nominal, self.equations)):
            x = s / solved.omega
            drive = self._response(self._nominal[:index], s) / value_at(solved.denominator, x)
            outputs = (drive * value_at(equations.numerator(node), x) for node in equations.drivers)
            levels.append(max(float(np.abs(output).max()) for output in outputs))
        return levels

    @property
    def noise_band(self) -> tuple[float, float]:
        """In Hz: from a hundredth of the lowest edge of a band to ten times the highest.

        A cutoff need not be near the point of half power, so both count as edges.
        """
        sweep = self.goal.sweep
        is_passed = np.abs(self.goal.response(sweep)) >= 0.7 * self.goal.peak
        crossings = np.flatnonzero(is_passed[1:] != is_passed[:-1])
        inner_sides = sweep[crossings + is_passed[crossings + 1]]
        edges = [*self.goal.features.corners, *inner_sides.tolist()]
        return to_digits(min(edges) / 100, 2), to_digits(max(edges) * 10, 2)

    def noise(self) -> list[float]:
        """What each stage adds at the filter's output, in volts RMS at 27 °C."""
        f = np.array(self.goal.features.frequencies(*self.noise_band, 1500, 12))
        s, found = 1j * math.tau * f, []
        for index, (stage, equations) in enumerate(zip(self.stages, self.equations)):
            x, density = s / stage.topology.omega, np.zeros(len(f))
            for name in equations.nodes:
                if name[0] != "C":
                    source = (
                        self.opamp.noise**2
                        if name[0] == "U"
                        else 4 * _BOLTZMANN * _KELVIN / stage.totals[name]
                    )
                    density += source * np.abs(value_at(equations.noise_numerator(name), x)) ** 2
            density *= (
                np.abs(
                    self._response(self._nominal[index + 1 :], s)
                    / value_at(equations.denominator, x)
                )
                ** 2
            )
            found.append(math.sqrt(np.diff(f) @ (density[1:] + density[:-1]) / 2))
        return found


def title_of(stage: Stage) -> str:
    """Such as `Sallen-Key lowpass`."""
    return f"{stage.topology.title} {shape_of(stage.topology.factor)}"
