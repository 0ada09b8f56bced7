"""A switched-capacitor circuit with real switches and clocks, for .tran."""

import math

from spicegen.base.units import percent, to_digits
from spicegen.emit.sheet import Drawing, Sensed, Sheet, Signal
from spicegen.expr.nodes import Value, call
from spicegen.kinds.sc.circuit import PHASES, Circuit
from spicegen.kinds.sc.phases import sources
from spicegen.model.ports import GROUND

# As shares of a phase. The gap comes first, so that switches open just as their phase ends.
_GAP, CLOCK_EDGE = 0.02, 4e-4
# Near-ideal parts: time constants in a phase, periods to leak away, and a share of the least C.
_SETTLINGS, _LEAK_PERIODS, _STRAY = 1e3, 1e6, 1e-6
# Where a target bounds a switch's off-resistance, the least capacitor must still hold this long.
_FEWEST_LEAK_PERIODS = 5e3


def _capacitor_scale(sheet: Sheet, circuit: Circuit) -> float:
    """A power of ten. Between its buffers, only the ratios of a circuit's capacitors matter."""
    default = sheet.definitions.default
    least = min(default(capacitor.value) for capacitor in circuit.capacitors)
    needed = _FEWEST_LEAK_PERIODS / (default(circuit.clock) * least)
    if needed <= sheet.dialect.most_off_resistance:
        return 1.0
    scale = 10.0 ** math.ceil(math.log10(needed / sheet.dialect.most_off_resistance))
    sheet.note(f"Every capacitor is {scale:g} times its value, so that open switches leak little.")
    return scale


def _off_resistance(sheet: Sheet, on: Value, wanted: Value) -> Value:
    """The resistance that would leak for `_LEAK_PERIODS`, or the most that the target allows."""
    most, default = sheet.dialect.most_off_resistance, sheet.definitions.default
    if most == math.inf:
        return wanted
    off = call("min", min(1.0, 0.99 * most * default(on) / default(wanted)) * wanted, most)
    leak = percent(to_digits(default(wanted) / default(off) / _LEAK_PERIODS, 2))
    sheet.note(
        f"ROFF and ROFF/RON are at most {most:g}. In a period, an open switch leaks up to {leak} "
        "of the least capacitor's charge."
    )
    return off


def _add_switched(sheet: Sheet, circuit: Circuit, source: str) -> Signal:
    period = 1.0 / circuit.clock
    scale = _capacitor_scale(sheet, circuit)
    sizes = [scale * sheet.definitions.default(capacitor.value) for capacitor in circuit.capacitors]
    duty = sheet.definitions.default(circuit.duty)

    def node(name: str) -> str:
        return name if name == GROUND else f"n_{name}"

    clocks = []
    for index in PHASES:
        start = 0.0 if index == 1 else circuit.duty * period
        length = circuit.share_of_period(index) * period
        times = (start + _GAP * length, CLOCK_EDGE * length, (1 - _GAP - 2 * CLOCK_EDGE) * length)
        clocks.append((index, *times))
    on = to_digits(min(duty, 1 - duty) / _SETTLINGS / sum(sizes), 2) * period
    off = to_digits(_LEAK_PERIODS / min(sizes), 2) * period
    sheet.add("clocks", clocks=clocks, period=period)
    sheet.add("switch_model", on=on, off=_off_resistance(sheet, on, off))
    if circuit.input_phase:
        sheet.add("sample_and_hold", source=source, phase=circuit.input_phase, size=min(sizes))
        source = "held"
    sheet.add("comment", text="The circuit")
    for name, share in circuit.inputs().items():
        sheet.add_sum([Sensed(source, gain=share)], name=node(name))
    for opamp in circuit.opamps:
        for name, gain in opamp.outputs():
            sheet.add_sum(
                [Sensed(node(opamp.in_plus), node(opamp.in_minus), gain)], name=node(name)
            )
    driven = sources(circuit)
    sheet.add(
        "switched_circuit",
        capacitors=[(c.name, node(c.a), node(c.b), scale * c.value) for c in circuit.capacitors],
        switches=[(s.name, node(s.a), node(s.b), s.phase) for s in circuit.switches],
        free_nodes=[node(name) for name in circuit.nodes() if name not in driven],
        stray=_STRAY * min(sizes),
        leak=10 * off,
    )
    outputs = [Signal(node(name), sign) for name, sign in circuit.outputs().items()]
    sheet.tie_loose_ends([*map(node, driven), *(f"clock{index}" for index in PHASES)], outputs)
    return outputs[0] if len(outputs) == 1 else sheet.add_signals(outputs)


class Switches(Drawing):
    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit

    def add_to(self, sheet: Sheet, source: str) -> Signal:
        return _add_switched(sheet, self.circuit, source)
