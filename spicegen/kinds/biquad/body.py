"""A section as a model, with the analog prototypes of Bristow-Johnson's Audio EQ Cookbook."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from spicegen.base.units import hertz
from spicegen.expr.evaluate import Response
from spicegen.expr.nodes import Value, call, number
from spicegen.figures.features import Features
from spicegen.filters.section import Section
from spicegen.kinds.biquad.keys import BOOSTED
from spicegen.kinds.laplace.tables import coefficients_table, expression_tables
from spicegen.model import ideal
from spicegen.model.protocol import Body, Model, Traits, Values
from spicegen.model.subcircuit.draft import Draft
from spicegen.model.subcircuit.stages import Stage
from spicegen.model.tabular import Table
from spicegen.numerics.roots import roots


@dataclass(frozen=True)
class Biquad(Body):
    """`frequency` is in Hz and `boost` in dB. `written` has the text of each, for the header."""

    shape: str
    frequency: Value
    q: Value
    boost: Value
    written: Mapping[str, str]

    @property
    def traits(self) -> Traits:
        return Traits(frequency=self.frequency)

    def summary(self) -> str:
        def shown(key: str, value: Value, form: Callable[[float], str]) -> str:
            return form(value) if isinstance(value, float) else " ".join(self.written[key].split())

        text = (
            f"{self.shape.replace('_', ' ')} section at {shown('frequency', self.frequency, hertz)}"
        )
        text += f", Q = {shown('q', self.q, '{:.6g}'.format)}"
        return text + (
            f", boost {shown('boost', self.boost, '{:+g} dB'.format)}"
            if self.shape in BOOSTED
            else ""
        )

    def _sides(self, values: Values) -> tuple[float, list[float], list[float]]:
        """The frequency in rad/s, and the Cookbook's two sides, with the lowest power first."""
        damping, a = 1 / number(self.q, values), 10 ** (number(self.boost, values) / 40)
        usual, middle = [1, damping, 1], math.sqrt(a) * damping
        sides: dict[str, tuple[list[float], list[float]]] = {
            "lowpass": ([1], usual),
            "highpass": ([0, 0, 1], usual),
            "bandpass": ([0, damping], usual),
            "notch": ([1, 0, 1], usual),
            "allpass": ([1, -damping, 1], usual),
            "peak": ([1, a * damping, 1], [1, damping / a, 1]),
            "low_shelf": ([a * a, a * middle, a], [1, middle, a]),
            "high_shelf": ([a, a * middle, a * a], [a, middle, 1]),
        }
        return math.tau * number(self.frequency, values), *sides[self.shape]

    def response(self, values: Values, pade: int | None = None) -> Response:
        omega, *sides = self._sides(values)

        def at(s: complex) -> complex:
            top, bottom = (sum(c * (s / omega) ** k for k, c in enumerate(side)) for side in sides)
            return top / bottom

        return at

    def features(self, values: Values) -> Features:
        omega, numerator, denominator = self._sides(values)
        zeros, poles = (
            tuple(omega * root for root in roots(side)) for side in (numerator, denominator)
        )
        centre, half = omega / math.tau, denominator[1] / 2
        ratio = half + math.hypot(half, 1)
        has_a_band = self.shape in ("bandpass", "notch")
        return Features(zeros, poles, (centre / ratio, centre * ratio) if has_a_band else (centre,))

    def stage(self, draft: Draft) -> Stage:
        """Scaled to the poles' own frequency, so that every shape has the same denominator."""
        define = draft.definitions.define
        root = call("exp", self.boost * (math.log(10) / 80))
        root = define("sqrtA", root) if self.shape in BOOSTED else 1.0
        a, damping = root * root, 1.0 / self.q
        shift = {"low_shelf": 1.0 / root, "high_shelf": root}.get(self.shape, 1.0)
        numerators: dict[str, tuple[Value, ...]] = {
            "lowpass": (1.0,),
            "highpass": (0.0, 0.0, 1.0),
            "bandpass": (0.0, damping),
            "notch": (1.0, 0.0, 1.0),
            "allpass": (1.0, -damping, 1.0),
            "peak": (1.0, a * damping, 1.0),
            "low_shelf": (a * a, a * damping, 1.0),
            "high_shelf": (1.0, a * damping, a * a),
        }
        damping = damping / a if self.shape == "peak" else damping
        draft.needs_q(1 / draft.definitions.default(damping))
        omega = define("w0", math.tau * self.frequency * shift)
        return Section(
            omega, numerators[self.shape], (1.0, damping, 1.0), self.shape.replace("_", " ")
        )

    def tables(self, model: Model) -> Iterable[Table]:
        omega, numerator, denominator = self._sides(model.values())
        numerator = [ideal.scale(model, model.values()) * c for c in numerator]
        sides = ([c / omega**k for k, c in enumerate(side)] for side in (numerator, denominator))
        return *expression_tables(model, None), coefficients_table(*sides)

    def has_closed_form(self, parameters: Values) -> bool:
        return True
