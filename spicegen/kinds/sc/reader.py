"""`type: sc` and `type: sc_block`."""

import re
from collections.abc import Mapping

from spicegen.base import limits
from spicegen.base.errors import Collector, Problem, located, quoted
from spicegen.expr.nodes import Value, number
from spicegen.kinds.sc import phases
from spicegen.kinds.sc.block import Block
from spicegen.kinds.sc.body import CircuitBody
from spicegen.kinds.sc.charge import traps_charge
from spicegen.kinds.sc.circuit import GROUND, Capacitor, Circuit, OpAmp, Switch
from spicegen.kinds.sc.keys import SYNTHESIS
from spicegen.kinds.sc.transfer import transfer
from spicegen.model.kind import Context, Reading
from spicegen.spec import value_types
from spicegen.spec.document import Node
from spicegen.spec.expressions import ExpressionReader
from spicegen.spec.fields import Fields
from spicegen.spec.quantity import quantity

_FORMS = {
    "c": ("Cname node node value", 2),
    "s": ("Sname node node phase", 2),
    "e": ("Ename out+ out- in+ in- gain", 4),
}
_WORD = re.compile(r"[A-Za-z0-9_]{1,32}")
_NODE_ALIASES = {"gnd": GROUND, "in+": "inp", "in-": "inn", "out+": "outp", "out-": "outn"}


def read_block(fields: Fields, context: Context) -> Reading:
    block = fields["block"]
    if block.endswith("opamp"):
        return Reading(Block(block), {"Av": 1e5})
    return Reading(Block(block, fields.get("pade")), {"C": 1e-12, "fs": 1e5, "D": 0.5})


def read_circuit(fields: Fields, context: Context) -> Reading:
    parameters = fields.get("params", {})
    values = {label.lower(): value for label, value in parameters.items()}
    reader = ExpressionReader(parameters, context.warnings)
    view = fields.get("view", "equivalent")
    if view == "switched":
        fields.forbid(("pade",), "in the switched view")
    clock = reader.constant(fields["clock"], value_types.FREQUENCY)
    duty = (
        reader.constant(fields["duty"], SYNTHESIS["duty"].value_type) if "duty" in fields else 0.5
    )
    lines = _Lines(fields["circuit"], reader, values)
    circuit = Circuit(
        tuple(part for part in lines.parts if isinstance(part, Capacitor)),
        tuple(part for part in lines.parts if isinstance(part, Switch)),
        tuple(part for part in lines.parts if isinstance(part, OpAmp)),
        clock,
        duty,
        fields.get("input_phase"),
        fields.get("output_phase", 2),
    )
    with located(fields.where("clock")):
        if number(clock, values) <= 0 or not 0 < number(duty, values) < 1:
            raise Problem("the clock or its duty is out of range", "check the params they use")
    try:
        if not circuit.capacitors:
            raise phases.CircuitFault(
                "the circuit has no capacitor", "add a line such as C1 a 0 1p"
            )
        phases.check(circuit, values)
        is_stable = transfer(circuit, values).is_stable
    except Problem as fault:
        offset = lines.offsets.get(getattr(fault, "element", "").lower())
        node = fields["circuit"]
        raise fault.at(node.where if offset is None else node.where_in(offset)) from None
    if not is_stable:
        message = "the circuit is unstable: H(z) has a pole on or outside the unit circle"
        context.warnings.append(fields.problem("circuit", message, "check the switches' phases"))
    spec = CircuitBody(
        circuit, view, fields.get("pade"), traps_charge=traps_charge(circuit, values)
    )
    return Reading(spec, parameters)


class _Lines:
    """The elements of a `circuit`, and where each starts in its text."""

    def __init__(self, node: Node, reader: ExpressionReader, values: Mapping[str, float]) -> None:
        self.node, self.reader, self.values = node, reader, values
        self.parts: list[Capacitor | Switch | OpAmp] = []
        self.offsets: dict[str, int] = {}
        faults = Collector()
        for count, line in enumerate(
            re.finditer(r"(?m)^ *([^*#;\s][^;#\n]*)", value_types.text_of(node))
        ):
            if count >= limits.CIRCUIT_ELEMENTS:
                limit = f"the circuit is over the limit of {limits.CIRCUIT_ELEMENTS:,} elements"
                raise Problem(limit, "split it", node.where)
            with faults:
                self.parts.append(self.element(line[1].rstrip(), line.start(1)))
        faults.raise_if_any()

    def problem(self, offset: int, message: str, remedy: str) -> Problem:
        return Problem(message, remedy, self.node.where_in(offset))

    def element(self, line: str, start: int) -> Capacitor | Switch | OpAmp:
        words = list(re.finditer(r"\S+", line))
        label, letter = words[0][0], line[0].lower()
        if letter not in _FORMS or not _WORD.fullmatch(label):
            forms = "; ".join(form for form, _ in _FORMS.values())
            raise self.problem(start, f"{quoted(label)} is no capacitor, switch or op-amp", forms)
        form, count = _FORMS[letter]
        if len(words) < count + 2:
            raise self.problem(start, f"{label} has too few fields", f"write {form}")
        if self.offsets.setdefault(label.lower(), start) != start:
            raise self.problem(start, f"{label} is defined twice", "rename one of the two")
        nodes = [self.net(word[0], start + word.start()) for word in words[1 : count + 1]]
        rest, offset = line[words[count + 1].start() :], start + words[count + 1].start()
        if letter != "e" and nodes[0] == nodes[1]:
            raise self.problem(start, f"both ends of {label} are on one node", f"write {form}")
        if letter == "s":
            if rest not in ("1", "2"):
                raise self.problem(offset, f"{quoted(rest)} is not a phase", "write 1 or 2")
            return Switch(label, nodes[0], nodes[1], int(rest))
        value = self.value(rest, offset, ("F",) if letter == "c" else ("dB",))
        with located(self.node.where_in(offset)):
            size = number(value, self.values)
            if size == 0 or (letter == "c" and size < 0):
                raise Problem(f"{label} has the value {size:g}", "give a value above 0")
        if letter == "c":
            return Capacitor(label, nodes[0], nodes[1], value)
        return OpAmp(label, nodes[0], nodes[1], nodes[2], nodes[3], value)

    def net(self, word: str, offset: int) -> str:
        name = _NODE_ALIASES.get(word.lower(), word.lower())
        if not _WORD.fullmatch(name):
            remedy = "use up to 32 ASCII letters, digits and _"
            raise self.problem(offset, f"{quoted(word)} is not a legal node name", remedy)
        return name

    def value(self, text: str, offset: int, units: tuple[str, ...]) -> Value:
        try:
            value, unit = quantity(text, units)
        except Problem as problem:
            if "ambiguous" in problem.message:
                raise problem.at(self.node.where_in(offset)) from None
            return self.reader.part(self.node, text, offset)
        return 10 ** (min(value, 2000) / 20) if unit == "dB" else value
