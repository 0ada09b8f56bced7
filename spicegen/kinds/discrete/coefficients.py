"""Taps and sections as text: pasted from SciPy or MATLAB, or saved by those or a spreadsheet."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from spicegen.base.errors import Location, Problem, quoted

NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WITH_A_COMMA = re.compile(r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?")
_WRAPPING = re.compile(
    r"(?i)(?:np\.|numpy\.)?(?:array|float\d+)\(|,?\s*(?:dtype=\w+|shape=\([\d, ]*\))"
    r"|[(){}\"']|(?<=\s)\.\.\.\s*$"
)
# A spreadsheet's error, such as #N/A, is no comment.
_REMARK = re.compile(
    r"(?i)(?:#(?!N/?[AV]\b|[\w/]+[!?]|###$)|%|//).*|^\W*(?:columns? \d.*|sep=.)$|^[-=\s]{3,}$"
)
_COMMON_FACTOR = re.compile(r"(1\.0+e[-+]\d+) \*")
# What stands in a cell whose number is missing. Before the first number it would pass for a title.
_MISSING = re.compile(r"(?i)[\s,;]*(n/?a|n\.a\.|null|none|nil|missing|error|err:\d+|[-?]+)[\s,;]*")
_EMPTY_CELL = re.compile(r"\d *([,;]) *\1+ *[-+.\d]")
_COMMENTED_HEADING = re.compile(r"(?im)^[#%/]+(?=([ \t,;]*[ab]\d\b){5,6}[ \t]*$)")
_NAME = re.compile(r"\s*([A-Za-z][\w ]*?)\s*(?:[=:]|$)")
_ROLES = {
    "numerator": "b|num|numerator",
    "denominator": "a|den|denominator",
    "gain": "g|k|gain|scale|scale values",
}
SECTION_COLUMNS = ("b0", "b1", "b2", "a0", "a1", "a2")
SECTION_LENGTH = len(SECTION_COLUMNS)


class Row(NamedTuple):
    numbers: list[float]
    where: Location


def numbers_by_role(text: str, place: Callable[[int], Location]) -> dict[str, list[Row]]:
    """The rows under each name, as in `b = ...`. The role of any other name is empty.

    `place` tells where an offset in the text is.
    """
    if negative := re.search(r"(?m)^[^#%\n]*?(?<!\w)(\([\d.,]*[.,]\d+\))(?![^,;\t\r\n\"])", text):
        message = f"{negative[1]} is ambiguous: a spreadsheet shows a negative number so"
        raise Problem(
            message, "write it with its sign, and without brackets", place(negative.start(1))
        )
    text = _COMMENTED_HEADING.sub(lambda mark: " " * len(mark[0]), text)
    lines = [
        (found.start(), _REMARK.sub("", _WRAPPING.sub("", found[0].replace("\N{MINUS SIGN}", "-"))))
        for found in re.finditer(r".+", text.replace("\r", "\n"))
    ]
    has_decimal_commas = _has_decimal_commas([line for _, line in lines])
    found: dict[str, list[Row]] = {}
    role, factor, depth = "", 1.0, 0
    for offset, line in lines:
        if _MISSING.fullmatch(line) or _EMPTY_CELL.search(line):
            message = f"a number is missing in {quoted(line.strip())}"
            raise Problem(message, "fill it in, with 0 if that is meant", place(offset))
        if (named := _NAME.match(line)) and not _is_cell_or_heading(named[1]):
            if not re.search("[=:]", line) and found:
                raise Problem(f"{quoted(line.strip())} is no number", "remove it", place(offset))
            if role.startswith("columns") and not found and not re.search("[=:]", line):
                continue  # A row of units, under the heading.
            role, factor, line = _role_of(named[1]), 1.0, line[named.end() :]
            if role in found:
                raise Problem("a second set of numbers starts here", "keep one", place(offset))
        elif not found and not re.search(rf"(?<![\w.]){NUMBER}(?![\w.])|(?i:nan|inf)\b|\[", line):
            role = _heading(line) or (role if role.startswith("columns") else "")
            continue
        if common := _COMMON_FACTOR.search(line):
            factor, line = float(common[1]), line[common.end() :]
        line = line.replace(";", " ").replace(",", ".") if has_decimal_commas else line
        for part in re.split(r"[\[\]]" if not depth and "[" not in line else r"[\[\];]", line):
            if words := part.replace(",", " ").replace(";", " ").split():
                numbers = [factor * _number(word, place, offset) for word in words]
                found.setdefault(role, []).append(Row(numbers, place(offset)))
        depth += line.count("[") - line.count("]")
    return found


def _is_cell_or_heading(name: str) -> bool:
    return name.lower() in ("nan", "inf") or bool(_heading(name))


def _heading(line: str) -> str:
    """`columns` and their names, if those tell a numerator from a denominator."""
    names = [_role_of(word) or word for word in re.findall(r"\w+", line.lower())]
    letters = {name[0] for name in names if re.fullmatch(r"[ab]\d+", name)}
    if set(names) >= {"numerator", "denominator"} or len(letters) == 2:
        return " ".join(["columns", *names])
    return ""


def _role_of(name: str) -> str:
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name.lower())), "")


def _number(word: str, place: Callable[[int], Location], offset: int) -> float:
    if word == "...":
        remedy = "NumPy left some out: print h.tolist(), or use numpy.savetxt"
        raise Problem("the list is not whole", remedy, place(offset))
    if not re.fullmatch(NUMBER, word) or not math.isfinite(float(word)):
        raise Problem(f"{quoted(word)} is no number", "write one such as -1.5e-3", place(offset))
    return float(word)


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether each comma lies inside a number, and not after a row's index."""
    rows = [re.split(r"[;\s]+", line.strip("; \t")) for line in lines if re.match(r"\W*\d", line)]
    words = [word for row in rows for word in row]
    if not any("," in word for word in words) or any("[" in line for line in lines):
        return False
    starts = [row[0].partition(",")[0] for row in rows]
    is_indexed = all(len(row) == 1 for row in rows) and counts(starts)
    return not is_indexed and all(
        _WITH_A_COMMA.fullmatch(word) or not set(word) & set(",.") for word in words
    )


def counts(column: list[str] | list[float]) -> bool:
    """Whether it numbers its rows, from 0 or from 1."""
    texts = [f"{item:g}" if isinstance(item, float) else item for item in column]
    return len(texts) > 2 and any(
        texts == [str(start + k) for k in range(len(texts))] for start in (0, 1)
    )


def flat(rows: Sequence[Row]) -> list[float]:
    return [number for row in rows for number in row.numbers]


def without_an_index(rows: list[Row]) -> list[Row]:
    """A spreadsheet often numbers its rows in the first column."""
    is_indexed = {len(row.numbers) for row in rows} in ({2}, {SECTION_LENGTH + 1})
    if is_indexed and counts([row.numbers[0] for row in rows]):
        return [row._replace(numbers=row.numbers[1:]) for row in rows]
    return rows
