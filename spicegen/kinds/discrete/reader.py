"""`type: discrete`."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from spicegen.base import limits
from spicegen.base.errors import Location, Problem, located
from spicegen.base.reading import read_text
from spicegen.base.units import hertz
from spicegen.expr.nodes import Value, substitute
from spicegen.expr.polynomial import exact
from spicegen.kinds.discrete import factors
from spicegen.kinds.discrete.body import Clocking, Discrete
from spicegen.kinds.discrete.coefficients import (
    SECTION_COLUMNS,
    SECTION_LENGTH,
    Row,
    counts,
    flat,
    numbers_by_role,
    without_an_index,
)
from spicegen.kinds.discrete.sections import MOST_ROOTS, Ratio, roots_in_z
from spicegen.measured.files import path_of
from spicegen.model.kind import Context, Reading
from spicegen.spec.document import Node
from spicegen.spec.expressions import ExpressionReader
from spicegen.spec.fields import Fields
from spicegen.spec.printed_maths import one_line
from spicegen.spec.spaced_lists import spaced_items
from spicegen.spec.value_types import NUMBER, items_of, text_of

_FORMS = (("expression",), ("numerator", "denominator"), ("sos",), ("file",))
_SAMPLE_TIME = re.compile(r"(?i)(?:sampl\w* time:|\bdt =)\s*(\d+\.?\d*(?:e[-+]?\d+)?)")
# MATLAB prints a sample time with four digits or more.
_PRINTED_ERROR = 1e-3
# No file within the limit has more, even with its headings and an index.
_MOST_WORDS = 8 * limits.DISCRETE_DELAYS


def read_discrete(fields: Fields, context: Context) -> Reading:
    forms = [[key for key in form if key in fields] for form in _FORMS]
    if not any(forms):
        raise fields.missing("expression", "Or give numerator, sos or file.")
    (key, *_), *others = filter(None, forms)
    fields.forbid(tuple(other for form in others for other in form), f"beside {key}")
    parameters, notes = dict(fields.get("params", {})), []
    if "z" in map(str.lower, parameters):
        raise fields.problem("params", "z is the variable of H(z)", "rename that parameter")
    reader = ExpressionReader(parameters, context.warnings)
    files: tuple[Path, ...] = ()
    with located(fields.where(key)):
        if key == "expression":
            _check_sample_time(fields)
            expression = reader.function_of("z", fields[key])
            lengths = factors.names_in_exponents(expression)
            fixed = {
                name: parameters.pop(name) for name in list(parameters) if name.lower() in lengths
            }
            notes = [
                f"Built for {name} = {value:g}, which sets a length."
                for name, value in fixed.items()
            ]
            expression = substitute(expression, {name.lower(): v for name, v in fixed.items()})
            title = f"H(z) = {' '.join(one_line(fields[key]).text.split())}"
            sections = factors.sections_of(factors.factored(expression))
        elif key == "file":
            files = (path_of(fields, context.folder),)
            title, sections = _from_file(*files)
        elif key == "sos":
            title, sections = _from_sections(_rows(fields[key], reader), [])
        else:
            sides = [_values(fields[k], reader) if k in fields else [1.0] for k in _FORMS[1]]
            title, sections = _from_sides(*sides)
        _check(sections, {name.lower(): value for name, value in parameters.items()})
    body = Discrete(Clocking.of(fields), title, tuple(sections), tuple(notes), files)
    return Reading(body, parameters)


def _check_sample_time(fields: Fields) -> None:
    found = _SAMPLE_TIME.search(text_of(fields["expression"]))
    if found and (time := float(found[1])) and abs(time * fields["clock"] - 1) > _PRINTED_ERROR:
        message = f"the pasted sample time is {time:g} s, which is a clock of {hertz(1 / time)}"
        raise fields.problem("clock", message, "correct the clock, or remove that line")


def _check(sections: Sequence[Ratio], values: Mapping[str, float]) -> None:
    if sum(section.order for section in sections) > limits.DISCRETE_DELAYS:
        raise factors.too_long()
    for section in sections:
        bottom = section.numbers(values)[1]
        if not bottom[0]:
            raise Problem("a denominator starts with 0", "give a0, which is usually 1")
        if any(bottom[1:]) and not roots_in_z(bottom):
            message = (
                f"a denominator of over {MOST_ROOTS - 1:,} terms is too long to tell its poles"
            )
            raise Problem(message, "give it as sos")


def _pasted(node: Node, reader: ExpressionReader) -> list[Row] | None:
    """The numbers of a text as it was printed. None for a YAML list, or one with expressions."""
    items = items_of(node)
    if len(items) != 1 or not isinstance(text := items[0].value, str):
        return None
    try:
        found = numbers_by_role(f"[{text}]" if items[0] is not node else text, items[0].where_in)
    except Problem:
        if items[0] is not node or len(text.split()) == 1:
            return None
        raise
    if len(found) > 1:
        raise Problem("this has several lists", "give each its own key", node.where)
    return next(iter(found.values()), None)


def _values(node: Node, reader: ExpressionReader) -> list[Value]:
    if rows := _pasted(node, reader):
        return [*flat(rows)]
    items = items_of(node)
    if len(items) > limits.DISCRETE_DELAYS + 1:
        raise factors.too_long()
    items = spaced_items(node, items, reader.names, reader.warnings)
    return [reader.constant(item, NUMBER) for item in items]


def _rows(node: Node, reader: ExpressionReader) -> list[tuple[Sequence[Value], Location]]:
    if rows := _pasted(node, reader):
        return list(rows)
    items = items_of(node)
    is_nested = any(
        not isinstance(item.value, str) or len(item.value.split()) > 5 for item in items
    )
    return [(_values(row, reader), row.where) for row in (items if is_nested else [node])]


def _from_sides(top: Sequence[Value], bottom: Sequence[Value]) -> tuple[str, list[Ratio]]:
    if max(len(top), len(bottom)) > limits.DISCRETE_DELAYS + 1:
        raise factors.too_long()
    if not bottom or bottom[0] == 0:
        raise Problem("the denominator starts with 0", "give a0, which is usually 1")
    above, below = (factors.of_coefficients(map(exact, side)) for side in (top, bottom))
    sections = factors.sections_of(above.times(below.raised(-1)))
    if len(bottom) == 1:
        return f"FIR filter of {len(top)} taps", sections
    return f"IIR filter of order {max(len(top), len(bottom)) - 1}", sections


def _from_sections(
    rows: Sequence[tuple[Sequence[Value], Location]], gains: Sequence[float]
) -> tuple[str, list[Ratio]]:
    """A printed row may go on over a second line."""
    values: list[Value] = []
    for index, (row, where) in enumerate(rows):
        is_cut = len(values) % SECTION_LENGTH + len(row) > SECTION_LENGTH
        values += row
        if len(values) % SECTION_LENGTH and (is_cut or index == len(rows) - 1):
            message = f"a section has {SECTION_LENGTH} numbers, and this row does not end one"
            raise Problem(message, "write b0 b1 b2 a0 a1 a2 in each row", where)
    sides = [tuple(values[k : k + 3]) for k in range(0, len(values), 3)]
    if not sides or not all(any(value != 0 for value in side) for side in sides):
        raise Problem("a section's numerator or denominator is 0", "write b0 b1 b2 a0 a1 a2")
    sections = list(map(Ratio, sides[::2], sides[1::2]))
    return f"{len(sections)} second-order section(s)", [
        Ratio((math.prod(gains, start=1.0),)),
        *sections,
    ]


def _from_file(path: Path) -> tuple[str, list[Ratio]]:
    text = read_text(path, limits.CSV_BYTES)
    lines, whole = text.split("\n"), Location(str(path))
    if len(text.split(None, _MOST_WORDS)) > _MOST_WORDS or text.count(",") > _MOST_WORDS:
        raise factors.too_long().at(whole)

    def place(offset: int) -> Location:
        line = text.count("\n", 0, offset)
        return Location(str(path), line + 1, line_text=lines[line])

    found = numbers_by_role(text, place)
    gains = flat(found.pop("gain", []))
    if not found:
        raise Problem("the file has no coefficients", "save a tap on each line", whole)
    role, rows = next(iter(found.items()))
    rows = without_an_index(rows)
    widths = {len(row.numbers) for row in rows}
    with located(whole):
        if role.startswith("columns"):
            columns = dict(zip(role.split()[1:][::-1], zip(*(row.numbers[::-1] for row in rows))))
            if len(widths) == 1 and set(columns) >= set(SECTION_COLUMNS):
                ordered = zip(*(columns[name] for name in SECTION_COLUMNS))
                return _from_sections(list(zip(ordered, (row.where for row in rows))), gains)
            if len(widths) == 1 and set(columns) >= {"numerator", "denominator"}:
                return _from_sides(columns["numerator"], columns["denominator"])
        elif set(found) <= {"numerator", "denominator"}:
            top, bottom = (flat(found[side]) if side in found else [1.0] for side in _FORMS[1])
            return _from_sides([math.prod(gains) * value for value in top], bottom)
        elif len(found) == 1 and _are_sections(rows, text):
            return _from_sections(rows, gains)
        elif widths == {1} and counts(flat(rows)):
            raise Problem(
                "these numbers only count the rows", "if they are taps, put b = before them"
            )
        elif len(found) == 1 and (widths == {1} or len(rows) == 1 or _is_one_list(text)):
            return _from_sides([math.prod(gains) * value for value in flat(rows)], [1.0])
    raise Problem(
        "these numbers are neither one row or column of taps, nor rows of six for sections",
        "name the lists, as in b = [...] and a = [...], or give them as numerator and denominator",
        rows[-1].where,
    )


def _is_one_list(text: str) -> bool:
    """Whether its lines are only wrapped, as NumPy and MATLAB print a long vector."""
    is_bracketed = text.count("[") == 1 and ";" not in text.partition("]")[0]
    return is_bracketed or bool(re.search(r"(?i)columns 1 through", text))


def _are_sections(rows: list[Row], text: str) -> bool:
    """One row of six is a section only if it says so, or else has an a0 of 1."""
    if re.search(r"(?i)\bsos\b|\ba0\b|\[\s*\[", text):
        return not len(flat(rows)) % SECTION_LENGTH and len(rows[0].numbers) > 1
    if any(len(row.numbers) != SECTION_LENGTH for row in rows):
        return False
    if len(rows) == 1 and rows[0].numbers[3] == 1:
        raise Problem(
            "six numbers are ambiguous: they could be taps or one section",
            "put b = before taps, or sos = before a section",
            rows[0].where,
        )
    return len(rows) > 1 and (not _is_one_list(text) or all(row.numbers[3] == 1 for row in rows))
