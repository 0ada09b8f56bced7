"""Lists of numbers that are split by spaces or semicolons, as MATLAB and NumPy print them."""

import re
from collections.abc import Collection

from spicegen.base.errors import Problem, quoted
from spicegen.expr.nodes import FUNCTIONS
from spicegen.spec.document import Node
from spicegen.spec.quantity import complex_numbers

_REAL = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_IMAGINARY = re.compile(rf"(?=[-+])(?:{_REAL}[a-zA-Z]{{0,3}}[ij]|[-+][ij]\d*\.?\d*)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?: \d{3})+(?:\.\d*)? ?[^\d\s]*")
_UNIT = re.compile(
    r"(?i)(?:meg|[tgkmunpfµμ])?(?:hz|s|sec|f|h|v|a|ohms?|ω|rad/s|db|deg|°|rad)?|[ij]"
)
# MATLAB prints a common factor above the numbers.
_COMMON_FACTOR = re.compile(r"(1\.0+e[-+]\d{2,3}) \*\s+(?=\S+\s+[-+]?\d)")
_LONGEST = 20_000


def spaced_items(
    node: Node,
    items: list[Node],
    names: Collection[str] = (),
    warnings: list[Problem] | None = None,
) -> list[Node]:
    """The node's items, split further. `names` are the parameters, in lower case."""
    found: list[Node] = []
    for item in items:
        text = item.value
        if not isinstance(text, str) or not re.search(r"[\s;]", text) or len(text) > _LONGEST:
            found.append(item)
            continue
        is_alone = len(items) == 1
        factor = _COMMON_FACTOR.match(text) if is_alone else None
        spans = _spans(text, factor.end() if factor else 0, names)
        pieces = [text[start:end] for start, end in spans]
        is_grouped = _GROUPED.fullmatch(text) and (not is_alone or item is node or " 0" in text)
        if (
            len(spans) == 1
            and ";" not in text
            or is_grouped
            or (not is_alone and _is_complex(text))
        ):
            found.append(item)
            continue
        is_a_sum = ";" not in text and all(piece[0] in "+-" for piece in pieces[1:])
        has_names = is_a_sum and any(
            word.lower() in names for word in re.findall(r"[A-Za-z_]\w*", text)
        )
        problem = _two_readings(text, pieces, item)
        if has_names and not is_alone and warnings is not None:
            warnings.append(
                Problem(f"{quoted(text)} is read as one value", problem.remedy, item.where)
            )
            found.append(item)
        elif has_names or not is_alone or any(re.fullmatch(r"0\d\d", piece) for piece in pieces):
            raise problem
        else:
            for start, end in _with_imaginary_parts(text, spans, item):
                where = item.where_in(start)
                piece = _scaled(text[start:end], factor[1]) if factor else text[start:end]
                found.append(Node(piece, item.source, where.line - 1, where.column - 1))
    return found


def _spans(text: str, start: int, names: Collection[str]) -> list[tuple[int, int]]:
    """MATLAB's rule: a space splits, unless it is in brackets or beside a binary operator."""
    spans: list[tuple[int, int]] = []
    for word in re.compile(r"[^\s;]+").finditer(text, start):
        before = text[slice(*spans[-1])] if spans else ""
        is_unit = (
            _UNIT.fullmatch(word[0]) and word[0].lower() not in names and before[-1:].isdigit()
        )
        goes_on = before.endswith(tuple("+-*/^±×·")) or before.count("(") > before.count(")")
        goes_on = goes_on or (
            word[0][0] == "(" and re.split(r"\W", before)[-1].lower() in (*FUNCTIONS, "pow")
        )
        is_operator = word[0] in ("+", "-") or word[0].startswith((*"*/^±×·", "+/-", "+-"))
        if (
            spans
            and (is_unit or goes_on or is_operator)
            and ";" not in text[spans[-1][1] : word.start()]
        ):
            spans[-1] = (spans[-1][0], word.end())
        else:
            spans.append(word.span())
    return spans


def _is_complex(text: str) -> bool:
    try:
        return complex_numbers(text) is not None
    except Problem:
        return False


def _with_imaginary_parts(
    text: str, spans: list[tuple[int, int]], item: Node
) -> list[tuple[int, int]]:
    """NumPy pads a short real part, as in `-1. +0.j`."""
    pieces = [text[start:end] for start, end in spans]
    is_padded = any(re.search(r"\.j?$|[\d.][-+][\d.]+(e[-+]\d+)?j$", piece) for piece in pieces)
    joined: list[tuple[int, int]] = []
    for (start, end), piece in zip(spans, pieces):
        before = text[slice(*joined[-1])] if joined else ""
        if (
            _IMAGINARY.fullmatch(piece)
            and before
            and not _is_complex(before)
            and ";" not in text[joined[-1][1] : start]
        ):
            if not is_padded:
                raise _two_readings(f"{before} {piece}", [before, piece], item)
            start = joined.pop()[0]
        joined.append((start, end))
    return joined


def _scaled(piece: str, factor: str) -> str:
    return re.sub(r"\d+\.?\d*", lambda digits: digits[0] + factor[factor.index("e") :], piece)


def _two_readings(text: str, pieces: list[str], item: Node) -> Problem:
    is_a_sum = all(piece[0] in "+-" for piece in pieces[1:])
    is_product = not is_a_sum and not all(piece[0].isdigit() for piece in pieces[1:])
    joined = ("*" if is_product else "").join(pieces)
    return Problem(
        f"{quoted(text)} is ambiguous: it could be one value or {len(pieces)}",
        f"write {joined[:80]} for one, or {', '.join(pieces)[:80]}",
        item.where,
    )
