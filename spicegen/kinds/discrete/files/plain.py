"""Rows of numbers, as NumPy, MATLAB or a spreadsheet saves them, perhaps under names."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise

from spicegen.base.errors import Problem, quoted
from spicegen.kinds.discrete.coefficients import (
    SECTION_COLUMNS,
    SECTION_LENGTH,
    Row,
    counts,
    flat,
    numbers_by_role,
    without_an_index,
)
from spicegen.kinds.discrete.files.layouts import (
    BIQUAD_COLUMNS,
    BIQUAD_LENGTH,
    CoefficientFile,
    ambiguous,
    arranged,
    bare_taps,
    has_linear_phase,
    is_stable,
    stable_layouts,
    two_lists,
)
from spicegen.kinds.discrete.forms import Block, from_sides

_SIDES = ("numerator", "denominator")


def read(file: CoefficientFile) -> Block:
    found = numbers_by_role(file.text, file.place)
    gains = flat(found.pop("gain", []))
    if not found:
        raise Problem("the file has no coefficients", "save a tap on each line")
    role, rows = next(iter(found.items()))
    if set(found) == {"numerator"} and file.layout in ("", "taps"):
        return arranged(without_an_index(rows), "taps", gains)
    if set(found) <= set(_SIDES) and "denominator" in found:
        top, bottom = (flat(found[side]) if side in found else [1.0] for side in _SIDES)
        return from_sides([math.prod(gains) * value for value in top], bottom)._replace(layout="ba")
    if len(found) > 1:
        remedy = "keep one, or name two of them b and a"
        raise Problem("the file has several lists", remedy, list(found.values())[-1][0].where)
    if role.startswith("columns"):
        return _by_headings(file, role.split()[1:], rows, gains)
    if file.layout == "ba":
        return arranged(rows, "ba", gains)
    rows = without_an_index(rows)
    return arranged(rows, file.layout, gains) if file.layout else _by_shape(file, rows, gains)


def _by_headings(
    file: CoefficientFile, names: Sequence[str], rows: Sequence[Row], gains: list[float]
) -> Block:
    """Columns are matched from the right, since the first may be an index without a name."""
    for row in rows:
        if len(row.numbers) != len(rows[0].numbers):
            message = (
                f"this row has {len(row.numbers)} numbers, and the first {len(rows[0].numbers)}"
            )
            raise Problem(message, "fill its empty cells, with 0 if that is meant", row.where)
    columns = dict(zip(names[::-1], zip(*(row.numbers[::-1] for row in rows))))
    gains = [*gains, *columns.pop("gain", ())]

    def in_order(wanted: Sequence[str]) -> list[Row]:
        for name in names[1:]:
            if name in columns and name not in wanted:
                message = f"it is not clear what the column {quoted(name)} does to the filter"
                raise Problem(message, "remove it", rows[0].where)
        ordered = zip(*(columns[name] for name in wanted))
        return [Row(list(numbers), row.where) for numbers, row in zip(ordered, rows)]

    if set(columns) >= set(SECTION_COLUMNS):
        return arranged(in_order(SECTION_COLUMNS), "sos", gains)
    if set(columns) >= set(_SIDES):
        top, bottom = (Row(list(columns[side]), rows[0].where) for side in _SIDES)
        return arranged([top, bottom], "ba", gains)
    if set(columns) >= set(BIQUAD_COLUMNS):
        ordered = in_order(BIQUAD_COLUMNS)
        if not file.layout and stable_layouts(flat(ordered)) == ["cmsis"]:
            what = "the signs of a1 and a2, which are unstable as they stand,"
            raise ambiguous(what, ("biquads", "cmsis"), rows[0].where)
        return arranged(ordered, "cmsis" if file.layout == "cmsis" else "biquads", gains)
    if file.layout:
        return arranged(rows, file.layout, gains)
    message = f"the columns {' '.join(names)} are those of no known section"
    raise Problem(message, "name them b0 b1 b2 a1 a2, with b the numerator", rows[0].where)


def _by_shape(file: CoefficientFile, rows: Sequence[Row], gains: Sequence[float]) -> Block:
    """Without headings and without `layout`."""
    numbers, widths, where = flat(rows), {len(row.numbers) for row in rows}, rows[0].where
    says_sections = re.search(r"(?i)\bsos\b|\ba0\b|\[\s*\[", file.text)
    has_other_rows = widths in ({1}, {BIQUAD_LENGTH})
    if says_sections and not len(numbers) % SECTION_LENGTH and not has_other_rows:
        return arranged(rows, "sos", gains)
    if widths == {SECTION_LENGTH} and all(row.numbers[3] == 1 for row in rows):
        if len(rows) == 1:
            raise ambiguous("six numbers", ("taps", "sos"), where)
        return arranged(rows, "sos", gains)
    if widths == {1} and counts(numbers):
        raise Problem("these numbers only count the rows", "if they are taps, add layout: taps")
    if widths == {1} or len(rows) == 1 or _is_one_list(file.text):
        return bare_taps(file, rows, gains)
    sides = two_lists(rows)
    could_be_sides = sides is not None and 1 in (sides[0][0], sides[1][0])
    if widths == {SECTION_LENGTH}:
        are_stable = all(is_stable(row.numbers[3:]) for row in rows)
        if are_stable and not could_be_sides and not has_linear_phase(numbers):
            return arranged(rows, "sos", gains)
        raise ambiguous("these rows of six", ("sos", "ba" if could_be_sides else "taps"), where)
    if sides and _are_sides(*sides) and (len(rows), widths) != (2, {2}):
        return arranged(rows, "ba", gains)
    layouts = ["ba"] if sides else []
    if widths == {BIQUAD_LENGTH}:
        layouts += stable_layouts(numbers)
    raise ambiguous(f"these {len(rows)} rows", [*layouts, "taps"], where)


def _are_sides(top: Sequence[float], bottom: Sequence[float]) -> bool:
    """Only a denominator starts with 1. A column of times rises in even steps."""
    steps = {round((b - a) / (top[-1] or 1), 6) for a, b in pairwise(top)}
    is_an_axis = top[0] == 0 and len(steps) == 1
    return bottom[0] == 1 and top[0] != 1 and not is_an_axis and is_stable(bottom)


def _is_one_list(text: str) -> bool:
    """Whether its lines are only wrapped, as NumPy and MATLAB print a long vector."""
    is_bracketed = text.count("[") == 1 and ";" not in text.partition("]")[0]
    return is_bracketed or bool(re.search(r"(?i)columns 1 through", text))
