"""What a spec says about a measured file, and what comes of reading it."""

from collections.abc import Sequence
from typing import NamedTuple

from spicegen.base.errors import Location, Problem, located
from spicegen.base.units import hertz
from spicegen.fitting.frequency_table import Row

_LOUDEST_DB = 1000
_WORDS = {"db": "dB", "mag": "a linear magnitude", "deg": "degrees", "rad": "radians"}


class Request(NamedTuple):
    """`use_columns` counts from 1. If it `is_impedance`, the values are wanted in ohms."""

    columns: str | None = None
    use_columns: tuple[int, ...] | None = None
    trace: str | None = None
    wants_minimum_phase: bool = False
    is_impedance: bool = False
    fixture: str | None = None


class Sample(NamedTuple):
    frequency: float
    first: float
    second: float
    where: Location


class Measurement(NamedTuple):
    """`columns` is db, mag, one of them with _deg or _rad, or real_imag.

    A file that describes itself has a `source`, in place of the units.
    """

    samples: list[Sample]
    columns: str
    frequency_unit: str = "Hz"
    unit: str = ""
    trace: str = ""
    warnings: tuple[Problem, ...] = ()
    source: str = ""

    @property
    def has_phase(self) -> bool:
        return "_" in self.columns

    def account(self) -> str:
        """How it was read, in words."""
        if self.source:
            return self.source
        size, _, angle = self.columns.partition("_")
        if size == "real":
            values = ["real and imaginary parts" + (f" in {self.unit}" if self.unit else "")]
        else:
            values = [self.unit or _WORDS[size], _WORDS.get(angle, "no phase")]
        trace = f" (trace {self.trace})" if self.trace else ""
        return ", ".join([self.frequency_unit, *values]) + trace

    def rows(self) -> list[Row]:
        """In rising order, each frequency once, and with the phase as it was given."""
        columns = self.columns if self.has_phase else f"{self.columns}_deg"
        rows: list[Row] = []
        for sample in sorted(self.samples, key=lambda sample: sample.frequency):
            row = Row.from_columns(columns, *sample[:3])
            is_negative = sample.first < 0 and columns.startswith("mag")
            if row.frequency < 0 or is_negative or row.db > _LOUDEST_DB:
                raise Problem(
                    f"this row is out of range for the columns {self.columns}",
                    "check columns: db_deg is for decibels, mag_deg for a linear magnitude",
                    sample.where,
                )
            if rows and row.frequency <= rows[-1].frequency * (1 + 1e-11):
                if row[1:] == rows[-1][1:]:
                    continue
                message = f"{hertz(row.frequency)} comes twice, with different values"
                raise Problem(message, "keep one row for each frequency", sample.where)
            rows.append(row)
        if len(rows) < 2:
            message = "a table needs two different frequencies"
            raise Problem(message, "add rows", self.samples[0].where)
        return rows


def no_phase(where: Location) -> Problem:
    return Problem(
        "the data have magnitudes but no phase",
        "add phase: minimum to the spec to work it out, or give a column of phases",
        where,
    )


def several_traces(names: list[str], where: Location, more: str = "") -> Problem:
    return Problem(
        f"the file has {len(names)} traces: {', '.join(names[:20])}",
        f"choose one with trace: {names[0]}{more}",
        where,
    )


def minimum_phase_rows(found: Measurement) -> Sequence[Row]:
    """With the least phase that their magnitudes allow."""
    from spicegen.fitting.minimum_phase import with_minimum_phase

    with located(found.samples[0].where):
        return with_minimum_phase(found.rows())
