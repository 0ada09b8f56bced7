"""The op-amp: one pole, and perhaps a vendor's model for the netlist."""

import math
from pathlib import Path
from typing import NamedTuple

from spicegen.base.units import decibels, hertz

# As good as infinite. More would cost a simulator its accuracy.
IDEAL_GAIN = 1e8


class VendorModel(NamedTuple):
    """`pins` has the role of each, and `supplies` the volts at vcc and at vee."""

    name: str
    file: Path
    pins: tuple[str, ...]
    supplies: tuple[float, ...]
    needs_pspice_mode: bool


class OpAmp(NamedTuple):
    """`gbw` is in Hz, `rout` in ohms and `noise` in V/√Hz."""

    gbw: float = math.inf
    gain: float = IDEAL_GAIN
    rout: float = 0.0
    noise: float = 0.0
    vendor: VendorModel | None = None
    gbw_tolerance: float = 0.0

    @property
    def is_ideal(self) -> bool:
        return self[:3] == OpAmp()[:3]

    def __str__(self) -> str:
        facts = [f"{hertz(self.gbw)} gain-bandwidth"] * (self.gbw < math.inf)
        facts += [f"{decibels(self.gain):.4g} dB"] * (self.gain != IDEAL_GAIN)
        facts += [f"{self.rout:g} ohm out"] * bool(self.rout)
        return ", ".join(facts) or "ideal"
