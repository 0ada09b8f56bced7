"""A board's parts as netlist lines."""

from collections.abc import Iterable

from spicegen.emit.sheet import Sheet
from spicegen.model.board import Part


def add_parts(sheet: Sheet, title: str, parts: Iterable[Part], called: str = "") -> None:
    """A line for each, under the title. `called` is the subcircuit of the X lines."""
    rows = [(p.reference, p.nodes, called if p.reference[0] == "X" else p.value) for p in parts]
    sheet.add("parts", title=title, rows=rows)
