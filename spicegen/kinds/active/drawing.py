"""An op-amp filter's netlist: its parts, and the op-amp's own subcircuit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from spicegen.emit.sheet import Block, Drawing, Sheet, Signal
from spicegen.emit.templates import render
from spicegen.kinds.active.cascade import Cascade
from spicegen.kinds.active.opamp import OpAmp
from spicegen.model.ports import GROUND
from spicegen.parts.drawing import add_parts


@dataclass(frozen=True)
class CascadeDrawing(Drawing):
    cascade: Cascade
    opamp_name: str

    def add_to(self, sheet: Sheet, source: str) -> Signal:
        opamp, name = self.cascade.opamp, self.opamp_name
        for panel in self.cascade.panels:
            parts = (part for group in panel.parts.values() for part in group)
            add_parts(
                sheet,
                panel.title,
                sorted(parts, key=lambda part: "RCX".index(part.reference[0])),
                name,
            )
        if vendor := opamp.vendor:
            supplies = [
                (pin, f"{volts:g}")
                for pin, volts in zip(("vcc", "vee"), vendor.supplies)
                if pin in vendor.pins
            ]
            pins = [
                {"gnd": GROUND, "open": f"open{k}"}.get(pin, pin)
                for k, pin in enumerate(vendor.pins)
            ]
            values = {"name": name, "vendor": vendor.name, "pins": pins, "supplies": supplies}
            sheet.companions[name] = Block("vendor_opamp", values)
        else:
            sheet.companions[name] = _one_pole(
                opamp, name, ("plus", "minus", "out"), f"The op-amp: {opamp}"
            )
        return Signal("out")


def stand_in(opamp: OpAmp) -> str:
    """The vendor's subcircuit, as the one-pole op-amp that the values were chosen for."""
    assert opamp.vendor
    pins = [
        pin if pin in ("plus", "minus", "out") else f"pin{k}"
        for k, pin in enumerate(opamp.vendor.pins)
    ]
    return render("common", *_one_pole(opamp, opamp.vendor.name, pins, ""))


def _one_pole(opamp: OpAmp, name: str, pins: Sequence[str], remark: str) -> Block:
    numbers = {"gain": opamp.gain, "capacitance": 1 / (math.tau * opamp.gbw), "rout": opamp.rout}
    texts = {key: f"{value:.12g}" if value else "" for key, value in numbers.items()}
    return Block("opamp", {"name": name, "pins": pins, "remark": remark, **texts})
