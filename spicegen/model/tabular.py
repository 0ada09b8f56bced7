"""The tables that `spicegen table` prints, in no format."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

Cell = str | float | None
PROTOTYPE = "prototype"
PROTOTYPE_COLUMNS = ("order", "section", "alpha", "omega", "q", "omega_zero")


class Table(NamedTuple):
    """A table that `is_for_people` repeats what another holds, so CSV and JSON leave it out."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    is_for_people: bool = False
    # In text. Coefficients cancel, so a few digits would not give their roots.
    digits: int = 6


def as_designed(tables: Iterable[Table]) -> list[Table]:
    """A design's tables, with titles that do not pass for those of the circuit."""
    return [table._replace(title=f"{table.title}, as designed") for table in tables]
