"""H(s) as MATLAB, Octave and python-control print it, put onto one line."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from spicegen.base import limits
from spicegen.base.errors import Problem
from spicegen.spec.document import Node
from spicegen.spec.value_types import text_of

_NAMED = re.compile(
    r"\s*(?:[A-Za-z_]\w*\s*(?:\(\s*[sz]\s*\))?\s*(?:/\s*\w+\s*\([sz]\)\s*)?=|y\d+:)"
)
_REMARK = re.compile(
    r"(?i)\s*((continuous|discrete)-time\b|sampl\w* time\b|dt =|model properties"
    r"|transfer function\b|zero/pole/gain:"
    r"|<TransferFunction>|(in|out)puts \(1\):).*"
)
_BAR = re.compile(r"(?<![^\s*=:])(?:-{3,}|[—─]+|_{3,})(?![^\s*])")


class Span(NamedTuple):
    offset: int
    text: str


class OneLine(NamedTuple):
    """`offsets` has the place in the node's text of each character, and of the end."""

    text: str
    offsets: list[int]


def one_line(node: Node) -> OneLine:
    """Without `H(s) =` and the remarks around a print-out, and with a bar as a division."""
    whole = text_of(node)
    if len(whole) > limits.EXPRESSION_LENGTH:
        return OneLine(whole, [0])
    lines = [line for line in _lines(node, whole) if line.text and not _REMARK.fullmatch(line.text)]
    lines = [
        _unnamed(line) if not k or _BAR.search(line.text) else line for k, line in enumerate(lines)
    ]
    lines = [line for line in lines if line.text.strip()]
    bars = [(k, bar) for k in range(len(lines)) for bar in _bars(lines, k)]
    if len(bars) > 1:
        where = node.where_in(lines[bars[1][0]].offset + bars[1][1].start())
        raise Problem("there is a second fraction's bar", "write (numerator)/(denominator)", where)
    parts: Sequence[Span | str] = _fraction(node, lines, *bars[0]) if bars else lines
    text, offsets = "", [0]
    for part in parts:
        if isinstance(part, str):
            text, offsets = text + part, offsets + offsets[-1:] * len(part)
        else:
            gap = " " if text and text[-1] not in "( " else ""
            start = part.offset + len(part.text) - len(part.text.lstrip())
            text += gap + (bare := part.text.strip())
            offsets[-1:] = [start] * len(gap) + list(range(start, start + len(bare) + 1))
    return OneLine(text.removesuffix(";"), offsets)


def _lines(node: Node, whole: str) -> list[Span]:
    """As they were typed, though YAML may have folded them."""
    source = node.source.lines
    first = source[node.line][node.column :]
    typed = [
        *([] if first[:1] in ("|", ">") else [first.lstrip("'\"")]),
        *source[node.line + 1 : node.line + 200],
    ]
    places = [index for index, char in enumerate(whole) if not char.isspace()]
    counts = accumulate(len("".join(line.split())) for line in typed)
    starts = {0, *(found.end() for found in re.finditer("\n", whole))}
    if first[:1] != '"' or "\\" not in first:
        starts |= {
            places[n] for n in counts if 0 < n < len(places) and whole[places[n] - 1].isspace()
        }
    return [
        Span(start, whole[start:end].rstrip())
        for start, end in pairwise([*sorted(starts), len(whole)])
    ]


def _unnamed(line: Span) -> Span:
    named = _NAMED.match(line.text)
    return Span(line.offset + named.end(), line.text[named.end() :]) if named else line


def _bars(lines: list[Span], index: int) -> list[re.Match[str]]:
    """One or two dashes are a bar only alone on a line, and no shorter than their neighbours."""
    text = lines[index].text
    if 0 < index < len(lines) - 1 and text.strip() in ("-", "--"):
        longest = max(len(lines[k].text.strip()) for k in (index - 1, index + 1))
        return list(re.finditer("-+", text)) if text.strip() == "--" or longest == 1 else []
    return list(_BAR.finditer(text))


def _fraction(node: Node, lines: list[Span], index: int, bar: re.Match[str]) -> list[Span | str]:
    offset, text = lines[index]
    left, right = Span(offset, text[: bar.start()]), Span(offset + bar.end(), text[bar.end() :])
    above, below = lines[:index], lines[index + 1 :]
    if len(lines) == 1 and left.text.strip() and right.text.strip():
        return ["(", left, ")/(", right, ")"]
    if (
        not above
        or not below
        or left.text.strip()[-1:] not in "*"
        or right.text.strip()[:1] not in "*"
    ):
        raise Problem(
            "this fraction is not a numerator, a bar and a denominator, each on a line of its own",
            "write it as (numerator)/(denominator)",
            node.where_in(offset + bar.start()),
        )
    return [left, "(", *above, ")/(", *below, ")", right]
