"""The keys that name a measured file, and the reading of whatever file they name."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from spicegen import extras, limits
from spicegen.design.frequency_table import Row, unwrapped
from spicegen.errors import Location, Problem, located
from spicegen.measured.grid import read_grid
from spicegen.measured.request import Measurement, Request, no_phase
from spicegen.measured.touchstone_text import is_touchstone, option_warnings, tidied
from spicegen.measured.traces import read_trace
from spicegen.reading import read_text
from spicegen.spec import value_types
from spicegen.spec.fields import Fields, Key, Keys
from spicegen.spec.value_types import integer, keyword, list_of

if TYPE_CHECKING:
    from spicegen.design.scattering import Scattering

FILE_KEYS: Keys = {
    "file": Key(value_types.TEXT, "A measured file, relative to the spec."),
    "columns": Key(
        keyword("db_deg", "db_rad", "mag_deg", "mag_rad", "real_imag", "db", "mag"),
        "What the values are; by default what the file says.",
    ),
    "use_columns": Key(
        list_of(integer(1, 1000), 3, 2, spaced=True), "Which of a wide file's columns to read."
    ),
    "trace": Key(value_types.TEXT, "Which of several traces in a file, such as CH2 or S21."),
    "phase": Key(keyword("minimum", min="minimum"), "Work out the phase from the magnitudes."),
}


def path_of(fields: Fields, folder: Path) -> Path:
    """The file that the key `file` names. Raises if there is none."""
    path: Path = folder / fields["file"].replace("\\", "/")
    if "\0" in fields["file"] or not os.path.isfile(path):
        raise fields.problem(
            "file", f"there is no file {path}", "give a path relative to the spec's folder"
        )
    return path


def request_of(fields: Fields, assumed: str = "db") -> Request:
    if "use_columns" in fields:
        fields.forbid(("trace",), "beside use_columns")
    return Request(
        fields.get("columns"),
        fields.get("use_columns"),
        fields.get("trace"),
        "phase" in fields,
        assumed,
    )


def read_measurement(path: Path, request: Request) -> Measurement:
    """One trace of a text or a Touchstone file."""
    text, file, suffix = read_text(path, limits.TOUCHSTONE_BYTES), str(path), path.suffix.lower()
    if not is_touchstone(text, suffix):
        if len(text) > limits.CSV_BYTES:
            message = f"the file is over the limit of {limits.CSV_BYTES // 10**6} MB"
            raise Problem(message, "thin it out", Location(file))
        return read_trace(read_grid(text, file), request, suffix)
    found = tidied(text, file, suffix)
    is_simple = found.is_normalised and found.options.parameter == "s" and found.ports <= 2
    is_default = found.ports == 1 and not request.trace and request.assumed == "db"
    if request.use_columns or (is_default and not extras.has("skrf") and is_simple):
        if not is_simple:
            raise Problem(
                "use_columns cannot pick from this file",
                "name a trace, such as S21",
                Location(file),
            )
        grid = read_grid("\n".join(found.rows), file)
        return read_trace(
            grid._replace(headings=found.options.headings(found.ports**2)), request, suffix
        )
    if (
        request.columns
        and request.columns
        != {"ma": "mag_deg", "db": "db_deg", "ri": "real_imag"}[found.options.form]
    ):
        message = f"the file's option line says {found.options.form.upper()}, not {request.columns}"
        raise Problem(message, "remove columns from the spec", Location(file))
    if request.assumed == "mag" and not request.trace:
        if found.ports > 1:
            message = f"the file has {found.ports} ports, and an impedance has one"
            raise Problem(message, "use type: network, or name a trace such as Z11", Location(file))
        request = request._replace(trace="Z11")
    entry: Measurement = _touchstone(file).read_entry(found, request, file)
    return entry._replace(warnings=tuple(option_warnings(found, file)))


def read_network_file(path: Path) -> tuple[Scattering, list[Problem]]:
    """All the S-parameters of a Touchstone file, and the warnings on it."""
    text, file, suffix = read_text(path, limits.TOUCHSTONE_BYTES), str(path), path.suffix.lower()
    if not is_touchstone(text, suffix):
        raise Problem(
            "this is no Touchstone file",
            "name it like part.s2p, or use type: table",
            Location(file),
        )
    found = tidied(text, file, suffix)
    return _touchstone(file).read_scattering(found, file), list(option_warnings(found, file))


def _touchstone(file: str) -> Any:
    """The module that needs the extra."""
    with located(Location(file)):
        extras.require("skrf", "Touchstone files")
    from spicegen.measured import touchstone

    return touchstone


def response_rows(found: Measurement, request: Request) -> tuple[tuple[Row, ...], str]:
    """The rows with their phase unwrapped or worked out, and the header's line on that."""
    rows, where = found.rows(), found.samples[0].where
    if not request.wants_minimum_phase:
        if not found.has_phase:
            raise no_phase(where)
        return tuple(unwrapped(rows)), f"Read as: {found.account()}."
    from spicegen.design.minimum_phase import with_minimum_phase

    with located(where):
        rows = with_minimum_phase(rows)
    return tuple(
        rows
    ), f"Read as: {found.account()}. The phase is the minimum for these magnitudes."
