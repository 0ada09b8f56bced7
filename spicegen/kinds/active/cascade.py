"""The stages as one circuit: its parts by name, and its response from its own equations."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes, PerRun, Phasors, Reals
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.opamp import Signals
from spicegen.kinds.active.panels import Layout, twins_of
from spicegen.kinds.active.search.candidates import Supplies
from spicegen.kinds.active.search.synthesis import Design, Stage
from spicegen.kinds.active.stages.equations import Equations, power_at, value_at
from spicegen.model.board import Panel
from spicegen.model.ports import GROUND
from spicegen.model.sketch import REFERENCE
from spicegen.numerics.coefficients import Polynomial, routh_column
from spicegen.parts.built import BuiltToGoal, Element
from spicegen.parts.goal import Goal

_HUGE_ROOT = 1e9


class _Solved(NamedTuple):
    """A stage's polynomials. With an output resistance, `loaded` has them at a load of 1 S too."""

    omega: float
    numerator: Polynomial
    denominator: Polynomial
    loaded: tuple[Polynomial, Polynomial, Polynomial] | None


class Cascade(BuiltToGoal):
    def __init__(self, goal: Goal, design: Design, supplies: Supplies, signals: Signals) -> None:
        self.goal, self.design, self.stages, self.top = goal, design, design.stages, design.top
        self.supplies, self.opamp, self.signals = supplies, supplies.opamp, signals
        self.reference, self.rails = signals.reference, self.opamp.supplies
        self.is_differential = self.stages[0].topology.drawn.is_differential
        self.sign = math.prod(stage.topology.sign for stage in self.stages)
        # Crossing a differential circuit's outputs gives it the sign that is wanted.
        self._crossing = self.sign * math.copysign(1, goal.scale) if self.is_differential else 1.0
        self.sign *= int(self._crossing)
        self.inputs = ("inp", "inn") if signals.has_differential_input else ("in",)
        if self.is_differential:
            self.outputs = ("outp", "outn")[:: int(self._crossing)]
        self.equations = [
            stage.topology.equations(stage.totals, self.opamp) for stage in self.stages
        ]
        self._nominal = [self._solved(stage, stage.totals) for stage in self.stages]

    @cached_property
    def panels(self) -> list[Panel]:
        return Layout(self.supplies, self.signals, self.outputs).panels(self.stages)

    @cached_property
    def elements(self) -> list[Element]:
        found = []
        for stage, panel in zip(self.stages, self.panels):
            for name, total in stage.totals.items():
                parts = (part for twin in twins_of(name, panel) for part in panel.parts[twin])
                stock = self.supplies.stock_of(name)
                pair = stock.pair if name[0] == "R" else None
                found.append(Element(tuple(part.reference for part in parts), total, stock, pair))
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
        return Cascade(self.goal, self.design._replace(stages=stages), self.supplies, self.signals)

    def _solved(self, stage: Stage, values: Mapping[str, PerRun]) -> _Solved:
        open_, loaded = stage.topology.equations(values, self.opamp), None
        if self.opamp.rout:
            other = stage.topology.equations(values, self.opamp, 1.0)
            loaded = other.denominator, open_.input_current(), other.input_current()
        return _Solved(stage.topology.omega, open_.numerator(), open_.denominator, loaded)

    def _response(self, stages: Sequence[_Solved], s: Any) -> Any:
        return self._through(stages, s)[0]

    def _through(self, stages: Sequence[_Solved], s: Phasors) -> tuple[Phasors, Phasors]:
        """The gain and the input's load, from the output back: each stage loads the one before."""
        total, load = 1.0, 0.0
        for omega, numerator, denominator, loaded in reversed(stages):
            x = s / omega
            divisor = value_at(denominator, x)
            if loaded:
                at_one, current, current_at_one = (value_at(part, x) for part in loaded)
                divisor = divisor + load * (at_one - divisor)
                load = (current + load * (current_at_one - current)) / divisor
            total = total * value_at(numerator, x) / divisor
        return total, load

    def response(self, s: Any) -> Any:
        return self._crossing * self._response(self._nominal, s)

    def wanted(self, frequencies: Complexes) -> Complexes:
        return self.goal.response(frequencies) * (self.sign * math.copysign(1, self.goal.scale))

    def _varied_values(self, factors: Reals) -> list[dict[str, PerRun]]:
        """For each stage, by the names of its strokes. An op-amp's is a factor on its bandwidth."""
        columns = dict(zip(self.varied, factors.T))
        return [
            {
                name: sum(columns[part] * (part.value or 1.0) for part in parts)
                for name, parts in panel.parts.items()
                if parts[0] in columns
            }
            for panel in self.panels
        ]

    def _both_rails(
        self, index: int, values: Mapping[str, PerRun], second_input: float
    ) -> Equations:
        """Of a whole differential stage, with 1 V at its first input."""
        topology, opamp = self.stages[index].topology, self.opamp._replace(rout=0.0)
        return Equations(topology.drawn.nodes(), values, opamp, topology.omega, 0.0, second_input)

    def _on_both_rails(
        self, index: int, values: Mapping[str, PerRun], second_input: float, f: Reals
    ) -> Complexes:
        """A differential stage's response at the first rail's output, with mismatched parts."""
        equations = self._both_rails(index, values, second_input)
        x = 1j * math.tau * f / self.stages[index].topology.omega
        found: Complexes = value_at(equations.numerator(), x) / value_at(equations.denominator, x)
        return found

    def _differential_responses(self, factors: Reals, frequencies: Reals) -> Complexes:
        """The nominal response, times what the parts' deviations do to each stage on its own."""
        found = self.at(frequencies)
        nominal = self._varied_values(np.ones((1, factors.shape[1])))
        for index, values in enumerate(self._varied_values(factors)):
            second_input = -1.0 if index or self.signals.has_differential_input else 0.0
            found = found * self._on_both_rails(index, values, second_input, frequencies)
            found = found / self._on_both_rails(index, nominal[index], second_input, frequencies)
        return found

    def common_mode_rejection(self, factors: Reals) -> Reals | None:
        """Only the first stage sees any, since it holds the common mode of its outputs."""
        if not self.is_differential:
            return None
        values, f = self._varied_values(factors)[0], self.passband[:: len(self.passband) // 30 + 1]
        # Opposite inputs of 1 V differ by 2 V.
        wanted, unwanted = (np.abs(self._on_both_rails(0, values, k, f)) ** 2 for k in (-1.0, 1.0))
        found: Reals = 10 * np.log10(np.minimum(wanted / 4 / (unwanted + 1e-300), 1e20).min(axis=1))
        return found

    def responses(self, factors: Reals, frequencies: Reals) -> Complexes:
        if self.is_differential:
            return self._differential_responses(factors, frequencies)
        solved = list(map(self._solved, self.stages, self._varied_values(factors)))
        found: Complexes = self._response(solved, 1j * math.tau * frequencies)
        return found

    def powers(self, factors: Reals, frequencies: Reals) -> Reals:
        """Stages that do not load each other need no complex arithmetic."""
        if self.is_differential or self.opamp.rout:
            return super().powers(factors, frequencies)
        solved = list(map(self._solved, self.stages, self._varied_values(factors)))
        found = np.ones((len(factors), frequencies.shape[-1]))
        for omega, numerator, denominator, _ in solved:
            found *= power_at(numerator, math.tau * frequencies / omega)
            found /= power_at(denominator, math.tau * frequencies / omega)
        return np.abs(found)

    def impedances(self, factors: Reals, frequencies: Reals) -> Complexes:
        """The first op-amp hides the later stages, but for what its output resistance lets by."""
        first, values = self.stages[0].topology, self._varied_values(factors)
        s = 1j * math.tau * frequencies
        if self.opamp.rout and not self.is_differential:
            admittances = self._through(list(map(self._solved, self.stages, values)), s)[1]
            return np.asarray(1 / admittances)
        if self.is_differential:
            equations = self._both_rails(0, values[0], 1.0 - len(self.inputs))
        else:
            equations = first.equations(values[0], self.opamp)
        volts = len(self.inputs) * value_at(equations.denominator, s / first.omega)
        amperes = value_at(equations.input_current(), s / first.omega)
        return np.broadcast_to(volts / (amperes + 1e-30 * volts), (len(factors), len(frequencies)))

    def varied_equations(self, factors: Reals) -> list[Equations]:
        """Of each stage, with a coefficient for each row."""
        found = []
        for stage, values in zip(self.stages, self._varied_values(factors)):
            # A differential stage counts by the mean of its two rails.
            own = {k: v for k, v in values.items() if k in stage.totals or k[0] == "U"}
            own |= {k: (v + values[f"{k}n"]) / 2 for k, v in own.items() if f"{k}n" in values}
            found.append(stage.topology.equations(own, self.opamp))
        return found

    def dampings(self, factors: Reals) -> Reals:
        found = np.ones(len(factors))
        for nominal, varied in zip(self.equations, self.varied_equations(factors)):
            # A loop of capacitors leaves a huge root of mere rounding.
            order = int((np.abs(np.roots(nominal.denominator[::-1])) < _HUGE_ROOT).sum())
            own, theirs = (routh_column(e.denominator[: order + 1]) for e in (nominal, varied))
            for entry, value in zip(own, theirs):
                found = np.minimum(found, value / entry)
        return found

    @cached_property
    def achieved(self) -> list[FixedSection]:
        """What each stage does, without the roots that the op-amps add."""
        return [stage.topology.achieved(found) for stage, found in zip(self.stages, self.equations)]

    def is_stable(self) -> bool:
        """With the op-amps' poles too. A loop of capacitors leaves a huge root of mere rounding."""
        poles = np.concatenate([np.roots(found.denominator[::-1]) for found in self.equations])
        return bool(((poles.real <= 0) | (np.abs(poles) > _HUGE_ROOT)).all())

    def _node_voltages(self, index: int, nodes: Iterable[str]) -> list[Complexes]:
        """For 1 V at the circuit's input, over the frequencies that are judged."""
        s, solved = (
            1j * math.tau * self.goal.sweep[self.goal.sweep <= self.top],
            self._nominal[index],
        )
        x, drive = s / solved.omega, self._response(self._nominal[:index], s) + 0 * s
        equations, divisor = self.equations[index], value_at(solved.denominator, x)
        return [
            drive if node == "in" else drive / divisor * value_at(equations.numerator(node), x)
            for node in nodes
        ]

    def peak_gains(self) -> list[list[float]]:
        """For each stage and each of its op-amps, the largest gain from the input."""
        return [
            [float(np.abs(found).max()) for found in self._node_voltages(index, equations.drivers)]
            for index, equations in enumerate(self.equations)
        ]

    def reference_current(self) -> float:
        """The largest amplitude that 1 V at the input draws from the reference, in amperes."""
        if self.is_differential:
            return 0.0 if self.signals.has_differential_input else self._idle_current()
        total: Complexes = np.zeros(1)
        for index, (stage, panel) in enumerate(zip(self.stages, self.panels)):
            tied = [s.name for s in panel.sketch.strokes if s.name and s.tie == REFERENCE]
            voltages = self._node_voltages(index, (self.equations[index].nodes[n][0] for n in tied))
            total = total + sum(found / stage.totals[name] for name, found in zip(tied, voltages))
        return float(np.abs(total).max())

    def _idle_current(self) -> float:
        """What one driven input sends into the other, and into a tap between the rails."""
        first, values = self.stages[0], self.stages[0].totals
        twins = {twin: values[name] for name in values for twin in twins_of(name, self.panels[0])}
        equations = self._both_rails(0, twins, 0.0)
        x = 1j * math.tau * self.goal.sweep[self.goal.sweep <= self.top] / first.topology.omega
        total: Complexes = np.zeros(1)
        for name in twins:
            ends = equations.nodes[name]
            others = [node for node in ends if node not in ("inn", GROUND)]
            if len(others) == 1:
                volts = value_at(equations.numerator(others[0]), x)
                total = total + volts * value_at(equations.admittances[name], x)
        return float(np.abs(total / value_at(equations.denominator, x)).max())

    def gain_after(self, index: int, s: Complexes) -> Complexes:
        """From that stage's output to the circuit's."""
        return np.asarray(self._response(self._nominal[index + 1 :], s))
