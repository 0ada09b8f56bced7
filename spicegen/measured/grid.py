"""A text file as rows of numbers, and a heading for each column."""

import csv
import re
from itertools import groupby
from typing import NamedTuple

from spicegen.base import limits
from spicegen.base.errors import Location, Problem, quoted

# In order of precedence. ", " lets a decimal comma stand beside it.
_SEPARATORS = ("\t", ";", "|", ", ", ",", " ")
_NUMERIC = re.compile(r"(?i)'?[-+]?[.,]?\d|-inf")
_DIGITS = r"(?:\d{1,3}(?:[.,' ]\d{3})+|\d+)(?:[.,]\d*)?|[.,]\d+"
_NUMBER = re.compile(
    rf"(?i)'?[-+]?(?:{_DIGITS})(?:e[-+]?\d+)? ?(?P<unit>[^\d\s]{{0,5}})|-inf(?:inity)?"
)
# A spreadsheet's #N/A or #DIV/0! is a damaged row, not a comment.
_COMMENT = re.compile(r"\s*(?!#N/A|#[A-Z/0]+[!?])[!#*%]")
# LTspice puts both parts of a trace into one cell.
_EXPONENTIAL = r"[-+]?\d[.,]\d+[eE][-+]\d+"
_POLAR = re.compile(r"\(([^(),]+(?:,\d[^(),]*)?)dB,([^()]*?\d)[^\d(),]*\)")
_CARTESIAN = re.compile(rf"({_EXPONENTIAL}),({_EXPONENTIAL})")
_WORD = re.compile(r"(?:[^\s(\[]|\s*[(\[](?:[^()\[\]]|\([^()]*\))*[)\]])+")
_BARE_UNIT = re.compile(
    r"(?i)[(\[]?([kmg]?hz|rad(/s)?|db\w{0,3}|deg\w*|°|[km]?(ohms?|Ω)|v|-|)[)\]]?"
)


class Line(NamedTuple):
    cells: list[str]
    where: Location


class Grid(NamedTuple):
    """`headings` is empty if no line has one for each column. `titles` is all that is above."""

    rows: list[Line]
    headings: list[str]
    titles: str
    separator: str


def read_grids(text: str, file: str, *, is_one: bool = False) -> list[Grid]:
    """One for each table under its own heading, unless it `is_one`. Raises at a damaged row."""
    texts = text.split("\n")
    if len(texts) - texts.count("") > 2 * limits.TABLE_ROWS + 1000:
        raise too_many_rows(file)
    trial = [text for text in texts if text.strip() and not _COMMENT.match(text)][:500]
    separator = max(_SEPARATORS, key=lambda mark: _score(trial, mark))
    lines = [
        Line(cells, Location(file, number, 1, len(text), text))
        for number, text in enumerate(texts, 1)
        if text and any(cells := _cells(text, separator)) and not _COMMENT.match(text)
    ]
    counts = [_numbers_of_a_row(line.cells, separator) for line in lines]
    least = 2 if counts.count(2) > sum(count > 2 for count in counts) else 3
    data = [index for index, count in enumerate(counts) if count >= least]
    if len(data) < 2:
        raise Problem(
            "the file has fewer than two rows of numbers",
            "give a frequency, a magnitude and a phase on each line",
            Location(file),
        )

    def grid(block: list[int], start: int) -> Grid:
        """Of the lines with these indices, under the text from the line `start` on."""
        if len(block) > limits.TABLE_ROWS:
            raise too_many_rows(file)
        rows = [lines[index] for index in block]
        above = texts[start : rows[0].where.line - 1]
        return Grid(rows, _headings(above, separator, rows[0]), "\n".join(above), separator)

    if not (stray := _stray_line(lines, data)):
        return [grid(data, 0)]
    blocks = [[k for _, k in run] for _, run in groupby(enumerate(data), lambda p: p[1] - p[0])]
    starts = [0, *(lines[block[-1]].where.line for block in blocks)]
    grids = [grid(block, start) for block, start in zip(blocks, starts)]
    # A header may hold a line of numbers. After a table, rows must bring a heading of their own.
    first = next((k for k, found in enumerate(grids) if len(found.rows) > 1), 0)
    if is_one or not _names_a_frequency(grids[-1]) and len(grids) == first + 1:
        raise _damaged(stray)
    for before, found in zip(blocks[first:], grids[first + 1 :]):
        if not _names_a_frequency(found):
            raise _damaged(lines[before[-1] + 1])
    for block in blocks[first:]:
        start = max(block[0] - 1, 0)
        if stray := _stray_line(lines[start : block[-1] + 2], [k - start for k in block]):
            raise _damaged(stray)
    return grids[first:]


def _names_a_frequency(grid: Grid) -> bool:
    return any(re.search(r"(?i)freq|hz\b", name) for name in grid.headings)


def _damaged(line: Line) -> Problem:
    message = "this line is not a row of numbers like the others"
    return Problem(message, "mend or remove it, and keep one sweep in a file", line.where)


def too_many_rows(file: str) -> Problem:
    message = f"the table is over the limit of {limits.TABLE_ROWS:,} rows"
    return Problem(message, "thin it out", Location(file))


def unit_in(cell: str) -> str | None:
    """What follows the number. None if the cell is no number."""
    match = _NUMBER.fullmatch(cell[:60])
    return match and (match["unit"] or "")


def _score(texts: list[str], separator: str) -> tuple[int, int]:
    """The rows that the separator finds, and those of them that hold nothing but numbers."""
    rows = [
        (cells, _numbers_of_a_row(cells, separator))
        for cells in (_cells(t, separator) for t in texts)
    ]
    clean = sum(
        count == len(cells) and not any(c[-1] in ",;|" for c in cells)
        for cells, count in rows
        if count
    )
    return clean + sum(count > 0 for _, count in rows), clean


def _numbers_of_a_row(cells: list[str], separator: str) -> int:
    """0 for a date, a time or a title that has numbers in it."""
    count = sum(unit_in(cell) is not None for cell in cells)
    if count == 2 and separator != " ":
        return 0 if unit_in(cells[0]) is None else 2
    is_sentence = separator == " " and 2 * count <= len(cells) + (count == 2)
    return 0 if count < 2 or is_sentence else count


def _paired(text: str) -> list[tuple[str, ...]] | None:
    """LTspice's cells: the frequency, then a pair for each trace."""
    first, *rest = text.split() or [""]
    for pattern in (_POLAR, _CARTESIAN):
        if rest and all(matches := [pattern.fullmatch(cell[:200]) for cell in rest]):
            return [(first,), *(match.groups() for match in matches if match)]
    return None


def _cells(text: str, separator: str) -> list[str]:
    text = text[:10_000]
    if "," in text and (pairs := _paired(text)):
        return [cell for pair in pairs for cell in pair]
    if separator == " ":
        text = text.replace("\t", " ").strip()
    elif separator == ", ":
        text, separator = text.rstrip(", ").replace(", ", "\x1f"), "\x1f"
    try:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [text]
    cells = [re.sub(r'^="(.*)"$', r"\1", cell.strip()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _stray_line(lines: list[Line], data: list[int]) -> Line | None:
    """The first line among the rows that is none, or a damaged row that poses as a title."""
    rows, width = set(data), len(lines[data[0]].cells)
    heading = lines[data[0] - 1].cells if data[0] else None
    for index, line in enumerate(lines):
        numbers = sum(bool(_NUMERIC.match(cell)) for cell in line.cells)
        if index in rows or (line.cells == heading and not numbers):
            continue
        is_beside = index in (data[0] - 1, data[-1] + 1)
        starts_as_row = re.fullmatch(r"[-+\d.,eE]+", line.cells[0])
        is_as_wide = len(line.cells) == width and not re.search("(?i)freq|hz", line.cells[0])
        looks_like_row = starts_as_row or (is_as_wide and numbers >= min(2, width - 1))
        if data[0] < index < data[-1] or (is_beside and looks_like_row):
            return line
    return None


def _headings(above: list[str], separator: str, first: Line) -> list[str]:
    """From the nearest line with as many names as columns, and its line of units if it has one."""
    pairs = _paired(first.where.line_text)
    width = len(pairs or first.cells)
    texts = [text for text in above if re.search(r"[^\s,;|=_-]", text)][-4:]
    found = [names for text in texts if (names := _names(text, separator, width))]
    named = [k for k, names in enumerate(found) if re.search(r"(?i)freq|hz", "".join(names))]
    index = named[-1] if named else len(found) - 1
    names = found[index] if found else []
    if names and (all(map(_BARE_UNIT.fullmatch, names)) or "Hz" in names):
        if (
            index > 0
            and len(found) > 1
            and re.search(r"(?i)\bf(req|\b)", " ".join(found[index - 1]))
        ):
            names = [
                f"{name} ({unit.strip('([])')})" for name, unit in zip(found[index - 1], names)
            ]
    elif found[index + 1 :] and all(map(_BARE_UNIT.fullmatch, found[index + 1])):
        names = [f"{name} ({unit.strip('([])')})" for name, unit in zip(names, found[index + 1])]
    if not pairs:
        return names
    parts = ("dB", "deg") if "dB" in first.where.line_text else ("real", "imag")
    frequency, *traces = names or ["Hz", *(f"trace {k}" for k in range(1, width))]
    return [frequency, *(f"{trace} ({part})" for trace in traces for part in parts)]


def _names(text: str, separator: str, width: int) -> list[str]:
    """A heading is often split by another mark than its rows, and stands in a comment."""
    splits: list[list[str]] = []
    for line in (text[:10_000].lstrip("!#*%; "), text[:10_000]):
        marks = [mark for mark in (separator, "\t", ";", ",") if mark != " "]
        splits += [_cells(line, mark) for mark in marks] + [re.split(r"\s{2,}", line.strip())]
        words = _WORD.findall(line[:2000]) if separator in " \t" else []
        joined: list[str] = []
        for word in words:
            is_unit = joined and _BARE_UNIT.fullmatch(word)
            joined.append(f"{joined.pop()} {word}" if is_unit else word)
        splits += [words, joined]
    return next((names for names in splits if len(names) == width), [])


def plain_number(cell: str, mark: str) -> str:
    """With a decimal point, and no marks that group digits."""
    return cell.lstrip("'").replace("," if mark == "." else ".", "").replace(",", ".")


def decimal_mark(cells: list[tuple[str, Location]]) -> str:
    """A point or a comma. The other one must then group digits in threes wherever it stands."""

    def not_grouping(mark: str) -> tuple[str, Location] | None:
        grouped = re.compile(rf"'?[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?![\d\{mark}]|[eE])")
        return next(((c, w) for c, w in cells if mark in c and not grouped.match(c)), None)

    comma, point = not_grouping(","), not_grouping(".")
    if comma and point:
        raise Problem(
            f"the file has decimal commas ({quoted(comma[0])}) and points ({quoted(point[0])})",
            "use one of the two throughout",
            max(comma[1], point[1]),
        )
    if not comma and not point:
        for cell, where in cells:
            if "," in cell:
                raise Problem(
                    f"{quoted(cell)} is ambiguous: the comma could group digits or mark decimals",
                    "save the numbers without grouping, with a decimal point",
                    where,
                )
    return "," if comma else "."
