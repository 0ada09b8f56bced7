"""A filter as a model."""

from collections.abc import Iterable
from dataclasses import dataclass

from spicegen.base.units import hertz
from spicegen.expr.evaluate import Response
from spicegen.figures.features import Features
from spicegen.figures.magnitude import passband, stopband
from spicegen.figures.requirement import Requirement
from spicegen.filters.definition import Filter
from spicegen.filters.mask import Mask
from spicegen.filters.peak import filter_peak, filter_roots
from spicegen.filters.responses import MODIFIED, RESPONSES
from spicegen.kinds.filter.cascade import filter_stage, highest_q
from spicegen.kinds.filter.tables import prototype_table, sections_table
from spicegen.kinds.filter.tuning import Tuning
from spicegen.model.protocol import Body, Model, Traits, Values
from spicegen.model.subcircuit.draft import Draft
from spicegen.model.subcircuit.order_table import ORDER_PARAMETER
from spicegen.model.subcircuit.stages import Stage
from spicegen.model.tabular import Table

_CORNERS = {
    "3db": "3.01 dB below the peak",
    "6db": "6.02 dB below the peak",
    "ripple": "the edge of the {ripple:g} dB passband",
    "stopband": "the edge of the {attenuation:g} dB stopband",
    "delay": "1/(2*pi*delay) of the lowpass prototype at DC",
    "phase": "where the asymptotes cross, as for Butterworth",
}


def limits_of(mask: Mask, band: str) -> list[Requirement]:
    """One for each of its passbands and stopbands."""
    return [
        passband(low, high, mask.ripple) if passes else stopband(low, high, mask.attenuation)
        for low, high, passes in mask.regions(band)
    ]


@dataclass(frozen=True)
class FilterBody(Body):
    """`requested` is the mask that the design was made to meet."""

    tuning: Tuning
    requested: Mask | None = None

    @property
    def design(self) -> Filter:
        """At the default parameters."""
        return self.tuning.design

    @property
    def traits(self) -> Traits:
        orders = self.tuning.orders if self.tuning.max_order else ()
        return Traits(orders=orders, keeps_peak=self.design.method != "pair")

    def summary(self) -> str:
        design = self.design
        response = RESPONSES[design.response]
        order = ORDER_PARAMETER if self.tuning.max_order else design.order
        text = f"{response.title} {design.band}, order {order}"
        text += " (modified)" * (design.response.startswith(MODIFIED) and design.order % 2 == 0)
        text += f", {design.ripple:g} dB ripple" if response.has_ripple else ""
        return text + (f", {design.attenuation:g} dB stopband" if response.has_zeros else "")

    def details(self) -> list[str]:
        design = self.design
        edges = " to ".join(
            self.tuning.edge_parameters if self.tuning.tunes_cutoff else map(hertz, design.edges)
        )
        corner = _CORNERS[design.corner].format(
            ripple=design.ripple, attenuation=design.attenuation
        )
        if design.band == "allpass":
            corner += " of the lowpass that has these poles"
        lines = [f"Cutoff: {edges}, {corner}."]
        if design.method == "pair":
            how = "highpass times lowpass" if design.band == "bandpass" else "lowpass plus highpass"
            lines.append(f"Made as {how}; each half has its own cutoff.")
        if self.tuning.max_order:
            orders = self.tuning.orders
            even = " and even" if orders[0] == 2 else ""
            lines.append(f"ord is from {orders[0]} to {orders[-1]}{even}; any other value gives 0.")
        return lines

    def response(self, values: Values, pade: int | None = None) -> Response:
        design = self.tuning.at(values)
        return design.evaluate if design else lambda s: 0j

    def features(self, values: Values) -> Features:
        design = self.tuning.at(values) or self.design
        zeros, poles = filter_roots(design)
        return Features(tuple(zeros), tuple(poles), design.edges)

    def stage(self, draft: Draft) -> Stage:
        stage = filter_stage(self.tuning, draft.definitions, draft.orders)
        draft.needs_q(highest_q(self.tuning))
        return stage

    def tables(self, model: Model) -> Iterable[Table]:
        return prototype_table(self.design, self.tuning.orders), sections_table(self.design)

    def peak(self, values: Values) -> float:
        return filter_peak(self.tuning.at(values) or self.design)

    def mask(self) -> list[Requirement]:
        return limits_of(self.requested, self.design.band) if self.requested else []

    def has_closed_form(self, parameters: Values) -> bool:
        return True
