"""A name for each number, as in miniDSP's `biquad1, b0=0.01, b1=...`."""

import re

from spicegen.base.errors import Problem, quoted
from spicegen.kinds.discrete.coefficients import NUMBER, SECTION_COLUMNS, Row, flat
from spicegen.kinds.discrete.files.layouts import (
    BIQUAD_COLUMNS,
    CoefficientFile,
    ambiguous,
    arranged,
)
from spicegen.kinds.discrete.forms import Block

_VALUE = rf"[-+]?\d+,\d+(?:e[-+]?\d+)?(?![\d.])|{NUMBER}"
_ENTRY = re.compile(
    rf"""(?ix) biquad\ ?\d+:?
    | \b(?P<name>[ab]\d+)"?[ \t]*[=:,;\t ][ \t]*"?(?P<value>{_VALUE})(?![\w.])
    | (?:\#|%|//).* | (?P<other>[^\s,;"]+)"""
)


def read(file: CoefficientFile) -> Block | None:
    entries = list(_ENTRY.finditer(file.text))
    if sum(bool(entry["name"]) for entry in entries) < 2:
        return None
    groups: list[dict[str, Row]] = []
    for entry in entries:
        where = file.place(entry.start())
        if entry["other"] and (groups or "=" in entry["other"]):
            raise Problem(f"{quoted(entry[0])} is no coefficient", "write it like b0=0.5", where)
        if name := (entry["name"] or "").lower():
            if not groups or name in groups[-1]:
                groups.append({})
            groups[-1][name] = Row([float(entry["value"].replace(",", "."))], where)
    return _block(file, groups)


def _block(file: CoefficientFile, groups: list[dict[str, Row]]) -> Block:
    first = groups[0]
    where = next(iter(first.values())).where
    for group in groups:
        if group.keys() != first.keys():
            message = f"this section has {' '.join(group)}, and the first has {' '.join(first)}"
            raise Problem(message, "give each the same", next(iter(group.values())).where)

    def rows(names: tuple[str, ...]) -> list[Row]:
        return [Row(flat([group[name] for name in names]), where) for group in groups]

    if set(first) == set(SECTION_COLUMNS):
        return arranged(rows(SECTION_COLUMNS), "sos")
    if set(first) == set(BIQUAD_COLUMNS):
        is_minidsp = re.search(r"(?im)^\W*biquad\d+\W*(,|$)", file.text)
        if file.layout not in ("biquads", "cmsis") and not is_minidsp:
            raise ambiguous("the signs of a1 and a2", ("biquads", "cmsis"), where)
        return arranged(rows(BIQUAD_COLUMNS), "biquads" if file.layout == "biquads" else "cmsis")
    top, bottom = (
        tuple(f"{letter}{k}" for k in range(sum(name[0] == letter for name in first)))
        for letter in "ba"
    )
    if len(groups) > 1 or set(first) != {*top, *bottom} or not top:
        remedy = "name a numerator b0, b1, ... and a denominator a0, a1, ..."
        raise Problem(
            f"{' '.join(list(first)[:12])} are no known set of coefficients", remedy, where
        )
    return arranged(rows(top) + rows(bottom), "ba") if bottom else arranged(rows(top), "taps")
