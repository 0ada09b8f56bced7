"""A switched-capacitor circuit as a model."""

import cmath
from collections.abc import Iterable
from dataclasses import dataclass

from spicegen.base.units import hertz
from spicegen.expr.evaluate import Response
from spicegen.kinds.filter.body import FilterBody
from spicegen.kinds.filter.tables import prototype_table
from spicegen.kinds.sc.circuit import Circuit
from spicegen.kinds.sc.switched import CLOCK_EDGE, Switches
from spicegen.kinds.sc.synthesised.integrators import Ratio
from spicegen.kinds.sc.tables import circuit_tables
from spicegen.kinds.sc.transfer import transfer
from spicegen.kinds.sc.two_phase import TwoPhases
from spicegen.model.features import Features
from spicegen.model.protocol import Body, Model, Traits, Values
from spicegen.model.subcircuit.draft import Draft
from spicegen.model.subcircuit.stages import Stage
from spicegen.model.tabular import Table


@dataclass(frozen=True)
class CircuitBody(Body):
    """A synthesised circuit has the model's gain in its capacitors, but for `buffer_gain`."""

    circuit: Circuit
    view: str = "equivalent"
    pade: int | None = None
    title: str = "switched-capacitor circuit"
    buffer_gain: float | None = None
    ratios: tuple[Ratio, ...] = ()
    filter: FilterBody | None = None
    traps_charge: bool = False

    @property
    def traits(self) -> Traits:
        is_switched = self.view == "switched"
        return Traits(
            output_gain=self.buffer_gain, is_sampled=True, has_phases=True, is_switched=is_switched
        )

    def summary(self) -> str:
        if self.filter is None:
            return self.title
        return f"{self.filter.summary()}, as a {self.title}"

    def details(self) -> list[str]:
        circuit = self.circuit
        clock = (
            hertz(circuit.clock) if isinstance(circuit.clock, float) else "set by the parameters"
        )
        duty = f"{circuit.duty:g}" if isinstance(circuit.duty, float) else "set by the parameters"
        held = f"sampled in phase {circuit.input_phase} and held"
        lines = [
            f"Clock: {clock}, duty {duty}. "
            f"The input is {held if circuit.input_phase else 'not held'}; "
            f"the output counts at the end of phase {circuit.output_phase}. Both pins are buffered."
        ]
        if self.buffer_gain == -1:
            lines.append("The output buffer inverts, to give the response its sign.")
        return (self.filter.details() if self.filter else []) + lines

    def response(self, values: Values, pade: int | None = None) -> Response:
        found = transfer(self.circuit, values)
        return lambda s: found.evaluate(s, pade)

    def features(self, values: Values) -> Features:
        found = transfer(self.circuit, values)
        # An integrator's finite gain leaves a pole too near DC to count as a corner.
        zeros, poles = (
            tuple(
                cmath.log(root) * found.clock if abs(root - 1) > 1e-5 else 0j
                for root in side
                if root
            )
            for side in (found.zeros, found.poles)
        )
        # The output is read as its phase is about to end.
        end = found.output_share if self.circuit.output_phase == 1 else 1.0
        return Features(
            zeros,
            poles,
            (found.clock / 20,),
            clock=found.clock,
            moment=end - CLOCK_EDGE * found.output_share,
            in_z=(found.zeros, found.poles),
        )

    def stage(self, draft: Draft) -> Stage:
        if self.view == "switched":
            return Switches(self.circuit)
        return TwoPhases(self.circuit, self.pade, self.traps_charge)

    def tables(self, model: Model) -> Iterable[Table]:
        if self.filter:
            yield prototype_table(self.filter.design, [self.filter.design.order])
        yield from circuit_tables(model, self.circuit, self.ratios)
