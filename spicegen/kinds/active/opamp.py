"""The op-amp: one pole, and perhaps a vendor's model for the netlist."""

import math
from typing import NamedTuple

from spicegen.base.units import decibels, hertz
from spicegen.model.board import Vendor

# As good as infinite. More would cost a simulator its accuracy.
IDEAL_GAIN = 1e8
PINS, DIFFERENTIAL_PINS = ("plus", "minus", "out"), ("plus", "minus", "outp", "outn", "cm")


class OpAmp(NamedTuple):
    """`gbw` is in Hz, `rout` in ohms and `noise` in V/√Hz."""

    gbw: float = math.inf
    gain: float = IDEAL_GAIN
    rout: float = 0.0
    noise: float = 0.0
    vendor: Vendor | None = None
    gbw_tolerance: float = 0.0
    # The volts at vcc and at vee, if they are stated.
    supplies: tuple[float, ...] = ()

    @property
    def is_ideal(self) -> bool:
        return self[:3] == OpAmp()[:3]

    def __str__(self) -> str:
        facts = [f"{hertz(self.gbw)} gain-bandwidth"] if self.gbw < math.inf else []
        if self.gain != IDEAL_GAIN:
            facts.append(f"{decibels(self.gain):.4g} dB")
        if self.rout:
            facts.append(f"{self.rout:g} ohm out")
        return ", ".join(facts) or "ideal"


class Signals(NamedTuple):
    """They swing about `reference` volts, by `peak` volts at the input if that is stated."""

    reference: float = 0.0
    peak: float | None = None
    has_differential_input: bool = False
