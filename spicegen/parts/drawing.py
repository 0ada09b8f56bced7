"""A board's parts as netlist lines."""

from collections.abc import Iterable

from spicegen.emit.sheet import Sheet
from spicegen.model.board import Part


def add_parts(sheet: Sheet, title: str, parts: Iterable[Part], opamp: str = "") -> None:
    """A line for each, under the title. `opamp` is the subcircuit of the op-amps."""
    rows = [(p.reference, p.nodes, opamp if p.reference[0] == "X" else p.value) for p in parts]
    sheet.add("parts", title=title, rows=rows)
