"""Numbers as they read in headers, tables and messages."""

import math
from collections.abc import Sequence

HALF_POWER_DB = 10 * math.log10(2)

_PREFIXES = dict(zip(range(-15, 15, 3), ["f", "p", "n", "u", "m", "", "k", "M", "G", "T"]))


def to_digits(value: float, digits: int) -> float:
    """Rounded to so many significant digits."""
    return float(f"{value:.{digits}g}")


def engineering(value: float, unit: str, digits: int = 6) -> str:
    """For example `9.8 kHz`."""
    value = to_digits(value, digits)
    if value and math.isfinite(value):
        exponent = math.floor(math.log10(abs(value)) / 3 + 1e-12) * 3
        if exponent in _PREFIXES:
            return f"{value / 10.0**exponent:.{max(digits, 3)}g} {_PREFIXES[exponent]}{unit}"
    return f"{value:.{digits}g} {unit}"


def hertz(value: float, digits: int = 6) -> str:
    """A frequency as text, such as `9.8 kHz`."""
    return engineering(value, "Hz", digits)


def percent(fraction: float) -> str:
    """A fraction as text, such as `0.95%`."""
    return f"{100 * fraction:.3g}%"


def decibels(magnitude: float) -> float:
    """20·log10, which is -inf for 0."""
    return 20 * math.log10(magnitude) if magnitude else -math.inf


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """The cells in columns, a line for each row."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = ("  ".join(cell.ljust(width) for cell, width in zip(row, widths)) for row in rows)
    return "".join(line.rstrip() + "\n" for line in lines)
