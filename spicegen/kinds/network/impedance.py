"""A two-pin impedance as a model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from spicegen.base.arrays import Complexes, Reals
from spicegen.base.errors import Problem
from spicegen.base.units import hertz, to_digits
from spicegen.emit.sheet import Approximation, Drawing, Sheet, Signal
from spicegen.expr.evaluate import Response
from spicegen.figures.features import Features
from spicegen.fitting.impedance.fit import ImpedanceFit
from spicegen.fitting.passivity import peaks_of, watched_frequencies
from spicegen.fitting.vector_fit import with_conjugates
from spicegen.kinds.network.notes import dc_resistance, fit_notes
from spicegen.kinds.network.tables import impedance_tables, poles_table, summary_table
from spicegen.kinds.network.two_pins import FittedPart, TwoPins
from spicegen.model.ports import Ports, Terminals, Wiring
from spicegen.model.protocol import Body, Model, Traits, Values
from spicegen.model.subcircuit.draft import Draft
from spicegen.model.subcircuit.stages import Stage
from spicegen.model.tabular import Table

_TERMINALS = Terminals(
    {"p": Wiring(current=1.0, voltage_weight=1.0), "n": Wiring(0.0)},
    "the impedance lies between them",
)


@dataclass(frozen=True)
class Impedance(Body):
    """`wanted` has Z as its response. Without a `fit` it is rational, and built exactly."""

    wanted: Body
    fit: ImpedanceFit | None
    defaults: Values = field(default_factory=dict)

    @property
    def traits(self) -> Traits:
        return Traits(
            self.wanted.traits.files,
            terminals=_TERMINALS,
            pictures=("impedance", "reactance", "quality", "nyquist", "phase", "passivity"),
        )

    def summary(self) -> str:
        return f"impedance in ohms, {self.wanted.summary().replace('H(s)', 'Z(s)', 1)}"

    def details(self) -> list[str]:
        proviso = ", at the default parameters" if self.defaults else ""
        fitted = fit_notes(self.fit) if self.fit else []
        return [*self.wanted.details(), f"It is passive at every frequency{proviso}.", *fitted]

    def response(self, values: Values, pade: int | None = None) -> Response:
        return self.wanted.response(values)

    def features(self, values: Values) -> Features:
        found = self.wanted.features(values)
        return found._replace(corners=found.corners + self._band[1:]) if self.fit else found

    def _built(self, s: Complexes) -> Complexes:
        if self.fit:
            return self.fit.model.at_s(s)[:, 0, 0]
        return np.array(list(map(self.wanted.response(self.defaults), s.tolist())), dtype=complex)

    @cached_property
    def _sweep(self) -> Reals:
        """In rad/s."""
        found = self.features(self.defaults)
        poles = self.fit.model.lossy.poles if self.fit else found.poles + found.zeros
        return watched_frequencies(
            [p for p in poles if p.real], (math.tau * found.span[0], math.tau * found.span[1])
        )[1:]

    def check_passive(self) -> None:
        """Raises unless a rational Z(s) is positive real."""
        found = self.features(self.defaults)

        def depth(omegas: Reals) -> Reals:
            values = self._built(omegas * (1j + 1e-12))
            cosines: Reals = -values.real / np.abs(values)
            return cosines

        # Just right of the axis, a pole on it with a wrong residue shows too.
        on_axis = [abs(root) for root in found.zeros + found.poles if root]
        places, depths = peaks_of(depth, np.union1d(self._sweep, on_axis), 1e-9, 100)
        if depths.max(initial=0) > 1e-9:
            place = hertz(places[depths.argmax()] / math.tau, 3)
            raise Problem(
                f"this impedance is not passive: its real part is negative at {place}",
                "check the signs",
            )
        if self._built(self._sweep[:1] + 0j)[0].real <= 0:
            raise Problem(
                "this impedance is not passive: its real part is negative at DC", "check the signs"
            )
        if any(root.real > 0 for root in found.zeros + found.poles):
            raise Problem(
                "this impedance is not passive: it has a pole or a zero on the right",
                "check the signs",
            )

    def stage(self, draft: Draft) -> Stage:
        if self.fit:
            return _Declared(self.fit)
        return TwoPins(self.wanted.stage(draft), self.ports().references[0])

    def tables(self, model: Model) -> Iterable[Table]:
        ports = self.ports()
        assert ports.impedance
        yield from self._fit_tables(ports) if self.fit else self.wanted.tables(model)
        yield from impedance_tables(ports.impedance, self._band)

    def _fit_tables(self, ports: Ports) -> Iterable[Table]:
        assert self.fit
        errors = self.fit.errors
        yield poles_table(self.fit.model.lossy.poles)
        yield summary_table(
            order=self.fit.model.lossy.order,
            worst_error=to_digits(errors.worst, 3),
            rms_error=to_digits(errors.rms, 3),
            dc_resistance=to_digits(dc_resistance(self.fit), 6),
            largest_singular_value=to_digits(
                float(np.abs(ports.scattering(self._sweep / math.tau)).max()), 9
            ),
            worst_esr_error=to_digits(errors.real_worst, 3),
            median_esr_error=to_digits(errors.real_median, 3),
        )

    @property
    def _band(self) -> tuple[float, float]:
        """In Hz."""
        if self.fit:
            return float(self.fit.rows.frequency[0]), float(self.fit.rows.frequency[-1])
        return self.features(self.defaults).band

    def ports(self) -> Ports:
        low, high = self._band if self.fit else self.features(self.defaults).span
        sizes = np.abs(self._built(1j * math.tau * 1.0137 * np.geomspace(low, high, 20)))
        ohms = to_digits(float(np.median(sizes)), 1)

        def impedance(frequencies: Reals) -> Complexes:
            return self._built(math.tau * frequencies * (1j + 1e-15))

        def reflection(frequencies: Reals) -> Complexes:
            values = impedance(frequencies)
            return ((values - ohms) / (values + ohms))[:, None, None]

        return Ports((ohms,), (("p", "n"),), reflection, impedance=impedance)


@dataclass(frozen=True)
class _Declared(Drawing):
    """A fitted part, with its errors stated to the reader of the header and to `verify`."""

    fit: ImpedanceFit

    def add_to(self, sheet: Sheet, source: str) -> Signal:
        fit, lossy = self.fit, self.fit.model.lossy
        low, high = (float(fit.rows.frequency[end]) for end in (0, -1))
        errors, poles = fit.errors, with_conjugates(lossy.poles)
        sheet.approximations.append(
            Approximation(
                "fit", low, high, errors.worst, lossy.order, poles, errors.rms, fit.demand
            )
        )
        sheet.warnings += filter(None, [fit.caveat])
        return FittedPart(fit, ("p", "n")).add_to(sheet, source)
