"""An impedance between two pins, as plain elements."""

import math
from dataclasses import dataclass

import numpy as np

from spicegen.emit.lowering import lower
from spicegen.emit.sheet import Drawing, Sheet, Signal
from spicegen.filters.fixed_section import FixedSection
from spicegen.fitting.impedance.fit import ImpedanceFit
from spicegen.fitting.response_fit import sections_of
from spicegen.model.subcircuit.stages import Gain, Parallel, Stage
from spicegen.numerics.coefficients import plus, times


@dataclass(frozen=True)
class TwoPins(Drawing):
    """The stage turns the current through the pins into the voltage across them.

    `ohms` is about the size of the impedance, and `what` names it in a comment.
    """

    stage: Stage
    ohms: float
    pins: tuple[str, str] = ("p", "n")
    what: str = "Z(s)"

    def add_to(self, sheet: Sheet, source: str) -> Signal:
        # In the loop with its circuit, only plain elements are right in a transient.
        sheet.dialect = sheet.dialect._replace(sections="plain", xfer_lags=False)
        node, weight = lower(sheet, self.stage, Signal("current"))
        # Any resistance would do. A power of ten near the impedance loses no digits.
        ohms = 10.0 ** round(math.log10(self.ohms))
        gain, siemens = weight / ohms, 1 / ohms
        p, n = self.pins
        sheet.add("two_pin", p=p, n=n, what=self.what, node=node, gain=gain, siemens=siemens)
        return Signal(source)


@dataclass(frozen=True)
class FittedPart(Drawing):
    """A real capacitor and a real coil, where the fit has them, in series with the rest of it.

    With `through_ohms`, that joins the pins p1 and p2 too.
    """

    fit: ImpedanceFit
    pins: tuple[str, str]
    through_ohms: float = 0.0

    def add_to(self, sheet: Sheet, source: str) -> Signal:
        model, (node, last) = self.fit.model, self.pins
        parts: dict[str, object] = {"capacitor": None, "coil": None}
        farads = float(model.blocking.capacitance.sum())
        for name, value in (("capacitor", farads), ("coil", float(model.inductance[0, 0]))):
            if value:
                parts[name] = (node, f"after_{name}", value)
                node = f"after_{name}"
        through = 1 / self.through_ohms if self.through_ohms else None
        sheet.add("series_parts", leak=1 / model.blocking.leak, through=through, **parts)
        sizes = np.abs(model.lossy.at(self.fit.rows.omegas))
        ohms = max(float(np.median(sizes)), 1e-6 * float(np.median(self.fit.rows.magnitude)))
        what = "the rest of Z(s)" if any(parts.values()) else "Z(s)"
        return TwoPins(_lossy_stage(self.fit), ohms, (node, last), what).add_to(sheet, source)


def _lossy_stage(fit: ImpedanceFit) -> Stage:
    """Sections and a constant, arranged so that no large ones cancel.

    A section above the impedance's lowest point gives up its DC value, and so acts as a coil.
    """
    lossy, omegas = fit.model.lossy, fit.rows.omegas
    lowest = omegas[np.argmin(np.abs(lossy.at(omegas)))]
    *residues, first_constant = lossy.residues[:, 0, 0].tolist()
    sections, constants = [], [first_constant]
    for section in sections_of(lossy.poles, residues):
        numbers = FixedSection.of(section)
        if numbers.omega > lowest:
            constants.append(dc := numbers.numerator[0])
            numerator = plus(list(numbers.numerator), times([dc], list(numbers.denominator)), -1)
            section = section._replace(numerator=tuple(numerator))
        sections += [section] * any(section.numerator)
    total = math.fsum(constants)
    constant = total if abs(total) > 1e-14 * max(map(abs, constants)) else 0.0
    return Parallel((*sections, Gain(constant)))
