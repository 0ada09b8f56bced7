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

# LTspice adds a milliohm to each coil. Beside a coil this many times too large, that is a picoohm.
_COIL_SCALE = 1e9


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
class Coil(Drawing):
    """Turns a current into s·L times it. `outputs` are nodes to feed, each with a weight."""

    henries: float
    name: str = "coil"
    title: str = "The series inductance"
    outputs: tuple[tuple[str, float], ...] = ()

    def add_to(self, sheet: Sheet, source: str) -> Signal:
        sheet.add(
            "scaled_coil",
            name=self.name,
            title=self.title,
            source=source,
            scale=f"{_COIL_SCALE:g}",
            henries=self.henries * _COIL_SCALE,
            outputs=[(node, weight / _COIL_SCALE) for node, weight in self.outputs],
        )
        return Signal(self.name, 1 / _COIL_SCALE)


@dataclass(frozen=True)
class FittedPart(Drawing):
    """A real capacitor, where the fit has one, in series with the rest of it.

    With `through_ohms`, that joins the pins p1 and p2 too.
    """

    fit: ImpedanceFit
    pins: tuple[str, str]
    through_ohms: float = 0.0

    def add_to(self, sheet: Sheet, source: str) -> Signal:
        model, (node, last) = self.fit.model, self.pins
        capacitor = None
        if farads := float(model.blocking.capacitance.sum()):
            capacitor, node = (node, "after_capacitor", farads), "after_capacitor"
        through = 1 / self.through_ohms if self.through_ohms else None
        sheet.add(
            "series_parts", leak=1 / model.blocking.leak, through=through, capacitor=capacitor
        )
        sizes = np.abs(model.lossy.at(self.fit.rows.omegas))
        ohms = max(float(np.median(sizes)), 1e-6 * float(np.median(self.fit.rows.magnitude)))
        # Midway to the largest reactance of the coil, so that neither loses digits.
        reactance = float(model.inductance[0, 0]) * self.fit.rows.band[1]
        ohms = max(ohms, math.sqrt(ohms * reactance))
        what = "the rest of Z(s)" if capacitor else "Z(s)"
        return TwoPins(_unblocked_stage(self.fit), ohms, (node, last), what).add_to(sheet, source)


def _unblocked_stage(fit: ImpedanceFit) -> Stage:
    """Sections, a constant and a coil, arranged so that no large ones cancel.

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
        if any(section.numerator):
            sections.append(section)
    total = math.fsum(constants)
    constant = total if abs(total) > 1e-14 * max(map(abs, constants)) else 0.0
    branches: list[Stage] = [*sections, Gain(constant)]
    if henries := float(fit.model.inductance[0, 0]):
        branches.append(Coil(henries))
    return Parallel(tuple(branches))
