"""Reports as text, Markdown, CSV or JSON."""

import csv
import io
import json
from collections.abc import Callable, Sequence

from spicegen.base.units import aligned, to_digits
from spicegen.emit.wrapping import comment_text
from spicegen.model.tabular import PROTOTYPE, PROTOTYPE_COLUMNS, Cell, Table
from spicegen.report.listing import Report


def cells_of(table: Table) -> list[list[str]]:
    """The heading and the rows, without the columns that are empty."""
    used = [k for k in range(len(table.columns)) if any(row[k] is not None for row in table.rows)]

    def text(cell: Cell) -> str:
        return (
            "-"
            if cell is None
            else f"{cell:.{table.digits}g}"
            if isinstance(cell, float)
            else str(cell)
        )

    return [[text(row[k]) for k in used] for row in (table.columns, *table.rows)]


def as_text(reports: Sequence[Report]) -> str:
    blocks = []
    for model, notes, tables in reports:
        blocks.append(f"{model}: " + "".join(f"{comment_text(note)}\n" for note in notes))
        blocks += [f"{table.title}\n{aligned(cells_of(table))}" for table in tables]
    return "\n".join(blocks)


def as_markdown(reports: Sequence[Report]) -> str:
    def escaped(text: str) -> str:
        return comment_text(text).replace("*", r"\*")

    blocks = []
    for model, notes, tables in reports:
        blocks.append(f"## {model}\n\n" + "".join(f"- {escaped(note)}\n" for note in notes))
        for table in tables:
            heading, *rows = cells_of(table)
            lines = [f"| {' | '.join(row)} |\n" for row in (heading, ["---"] * len(heading), *rows)]
            blocks.append(f"{escaped(table.title)}:\n\n{''.join(lines)}")
    return "\n".join(blocks)


def _records(reports: Sequence[Report]) -> list[dict[str, Cell]]:
    """A prototype's rows have just their own columns. Any other row names its table."""
    return [
        {"model": report.model}
        | ({} if table.name == PROTOTYPE else {"table": table.name})
        | {
            column: to_digits(cell, 15) if isinstance(cell, float) else cell
            for column, cell in zip(table.columns, row)
        }
        for report in reports
        for table in report.tables
        if not table.is_for_people
        for row in table.rows
    ]


def as_csv(reports: Sequence[Report]) -> str:
    records = _records(reports)
    has_prototype = any("table" not in record for record in records)
    return records_as_csv(records, PROTOTYPE_COLUMNS if has_prototype else ())


def records_as_csv(records: Sequence[dict[str, Cell]], first: Sequence[str] = ()) -> str:
    """With a column for the model, for each of `first`, and for every other key."""
    columns = dict.fromkeys(["model", *first, *(key for record in records for key in record)])
    text = io.StringIO()
    writer = csv.DictWriter(text, list(columns), lineterminator="\n")
    writer.writeheader()
    writer.writerows(records)
    return text.getvalue()


def as_json(reports: Sequence[Report]) -> str:
    return json.dumps(_records(reports), indent=2) + "\n"


FORMATS: dict[str, Callable[[Sequence[Report]], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "csv": as_csv,
    "json": as_json,
}
