"""Errors and warnings that point into the user's files."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple

_EXCERPT_WIDTH = 100
_MOST_SHOWN = 100


class Location(NamedTuple):
    """A place in a file. Lines and columns count from 1; line 0 means the whole file."""

    file: str
    line: int = 0
    column: int = 1
    width: int = 1
    line_text: str = ""

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}" if self.line else self.file

    def excerpt(self) -> list[str]:
        """The line, cut to the part that matters, with carets under the place."""
        if not self.line_text.strip():
            return []
        start = max(0, self.column - 1 - _EXCERPT_WIDTH * 2 // 3)
        shown = self.line_text[start : start + _EXCERPT_WIDTH].rstrip()
        shown = "".join(char if char.isprintable() else " " for char in shown)
        indent = self.column - 1 - start
        return [shown, " " * indent + "^" * max(1, min(self.width, len(shown) - indent))]


class SpicegenError(Exception):
    """Bad input. `str()` gives the file, the line, the cause and the remedy."""

    exit_status = 2


class Problem(SpicegenError):
    """One fault. Code that sees only a piece of text gives `offset`; its caller adds `where`."""

    def __init__(
        self,
        message: str,
        remedy: str = "",
        where: Location | None = None,
        offset: int | None = None,
    ) -> None:
        super().__init__(message, remedy, where, offset)
        self.message, self.remedy, self.where, self.offset = message, remedy, where, offset

    def at(self, where: Location) -> Problem:
        """The same fault with a place, unless it has one."""
        return self if self.where else Problem(self.message, self.remedy, where)

    def format(self, severity: str) -> str:
        """The place, the severity and the message, then the excerpt and the remedy."""
        lines = [f"{self.where or 'spicegen'}: {severity}: {self.message}"]
        if self.where:
            lines += ["  " + line for line in self.where.excerpt()]
        if self.remedy:
            lines.append("  " + self.remedy)
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.format("error")


class NameClash(Problem):
    """A name that one target or editor cannot have. It stops a run only if that was asked for."""


class Problems(SpicegenError):
    """Every fault that was found in one go, and then the warnings that may explain them."""

    def __init__(self, problems: Sequence[Problem], warnings: Sequence[Problem] = ()) -> None:
        super().__init__(problems, warnings)
        self.problems, self.warnings = problems, warnings

    def __str__(self) -> str:
        texts = list(dict.fromkeys(map(str, self.problems)))
        if len(texts) > _MOST_SHOWN:
            texts[_MOST_SHOWN:] = [f"and {len(texts) - _MOST_SHOWN} more errors"]
        warnings = dict.fromkeys(warning.format("warning") for warning in self.warnings)
        return "\n".join([*texts, *list(warnings)[:_MOST_SHOWN]])


class Collector:
    """Gathers faults, so that the user sees all of them at once."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.warnings: list[Problem] = []

    def __enter__(self) -> None:
        return None

    def __exit__(self, kind: object, error: object, traceback: object) -> bool:
        if isinstance(error, Problem):
            self.problems.append(error)
        elif isinstance(error, Problems):
            self.problems.extend(error.problems)
            self.warnings.extend(error.warnings)
        return isinstance(error, (Problem, Problems))

    def raise_if_any(self) -> None:
        if self.problems:
            raise Problems(self.problems, self.warnings)


@contextmanager
def located(where: Location) -> Iterator[None]:
    """Give a place to the faults of the maths, which knows no files."""
    try:
        yield
    except Problem as problem:
        raise problem.at(where) from None
    except ArithmeticError:
        raise Problem(
            "these values lead to a division by zero or to a number out of range",
            "check their signs and magnitudes",
            where,
        ) from None


def quoted(text: str) -> str:
    """The user's text, short and printable enough for a message."""
    text = "".join(char if char.isprintable() else " " for char in text[:61])
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def choices_hint(word: str, choices: Iterable[str]) -> str:
    """A remedy that names the nearest choice, or else lists them."""
    by_lower = {choice.lower(): choice for choice in choices}
    close = get_close_matches(word.lower()[:40], by_lower, n=1)
    if close:
        return f'did you mean "{by_lower[close[0]]}"?'
    return "use one of: " + ", ".join(list(by_lower.values())[:40])
