"""The parts list."""

from collections.abc import Sequence

from spicegen.base.units import percent
from spicegen.model.board import UNITS, Board
from spicegen.model.tabular import Cell, Table
from spicegen.parts.goal import passband_error

_KINDS = {"R": "resistor", "C": "capacitor", "L": "inductor"}
_COLUMNS = ("reference", "part", "value", "unit", "marking", "tolerance")


def parts_table(board: Board, opamp: str = "") -> Table:
    """Each kind of part in the order of its numbers. `opamp` describes those, if there are any."""
    rows: list[Sequence[Cell]] = [
        (
            part.reference,
            _KINDS[letter],
            part.value,
            UNITS[letter],
            part.marking,
            percent(part.tolerance),
        )
        for letter in _KINDS
        for part in board.parts
        if part.reference[0] == letter
    ]
    every = (part for panel in board.panels for group in panel.parts.values() for part in group)
    rows += [
        (p.reference, "op-amp", None, None, opamp, None) for p in every if p.reference[0] == "X"
    ]
    return Table("parts", "Parts", _COLUMNS, rows)


def accuracy_notes(board: Board, has_margins: bool) -> list[str]:
    """The header's lines on how near the circuit comes to its design."""
    error = max(round(passband_error(board), 4), 1e-4)
    margins = ["The design is tighter than the mask, as a margin for the parts."] * has_margins
    return [f"As built, the passband is within {error:.2g} dB of the design.", *margins]
