"""A native frequency-table source."""

from spicegen.emit.sheet import Sheet, Signal
from spicegen.fitting.frequency_table import SILENCE_DB, FrequencyTable, Row

_EDGE = 1e-6
_HOLD_REACH = 1e3


def add_frequency_table(sheet: Sheet, table: FrequencyTable, source: str) -> Signal:
    """Adds a FREQ source, and gives its output."""
    name = sheet.new_name("s")
    rows = list(map(tuple, _with_outside_rows(table)))
    delay = table.delay or None
    sheet.add(
        "frequency_table", name=name, source=source, rows=rows, delay=delay, outside=table.outside
    )
    return Signal(name)


def _with_outside_rows(table: FrequencyTable) -> list[Row]:
    """The manuals disagree on what lies outside a table, so the rows say it themselves."""
    first, last = table.rows[0], table.rows[-1]
    if table.outside == "hold":
        below = [first._replace(frequency=0.0)]
        above = last._replace(frequency=last.frequency * _HOLD_REACH)
    else:
        below = [Row(f, SILENCE_DB, first.degrees) for f in (0.0, first.frequency * (1 - _EDGE))]
        above = Row(last.frequency * (1 + _EDGE), SILENCE_DB, last.degrees)
    return [*(below if first.frequency else []), *table.rows, above]
