"""The kinds of part that are sold: their values, their tolerances and their packages.

docs/parts.md has the same ranges, with the makers' series that they are rounded from.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from spicegen.base.errors import Location, Problem
from spicegen.base.units import percent
from spicegen.model.board import Board, Part

_METRIC = {
    "0402": "1005",
    "0603": "1608",
    "0805": "2012",
    "1206": "3216",
    "1210": "3225",
    "1812": "4532",
}
SIZES = tuple(_METRIC)[:4]
_LIBRARIES = {"R": "Resistor", "C": "Capacitor", "L": "Inductor"}
_MOST_LISTED = 6


class Kind(NamedTuple):
    """It is sold from `least` on. `tolerances` has the tightest one up to each value, and
    `packages` the largest value in each, the smallest package first."""

    name: str
    least: float
    tolerances: dict[float, float]
    packages: dict[str, float]
    # Whether it suits a loudspeaker's amperes.
    carries_power: bool = False

    def tightest(self, value: float) -> float:
        """Infinite if it does not come in that value."""
        fitting = (share for most, share in self.tolerances.items() if value <= most * (1 + 1e-9))
        return next(fitting, math.inf) if value >= self.least * (1 - 1e-9) else math.inf


_FILM_BOX = "Capacitor_THT:C_Rect_L{}mm_W{}mm_P{}mm_{}"
_RADIAL_COIL = "Inductor_THT:L_Radial_D{}"
KINDS = {
    "R": (
        Kind(
            "thick film", 0.1, {1.0: 0.05, 10e6: 0.01, 100e6: 0.05}, dict.fromkeys(SIZES, math.inf)
        ),
        Kind(
            "thin film",
            10.0,
            {2e6: 0.001},
            {"0402": 100e3, "0603": 330e3, "0805": 1e6, "1206": 2e6},
        ),
        Kind(
            "wirewound",
            0.1,
            {10e3: 0.01},
            {"Resistor_THT:R_Axial_Power_L25.0mm_W9.0mm_P30.48mm": math.inf},
            True,
        ),
    ),
    "C": (
        Kind(
            "C0G",
            0.3e-12,
            {2e-12: 0.05, 4.9e-12: 0.02, 100e-9: 0.01},
            {"0402": 1e-9, "0603": 10e-9, "0805": 47e-9, "1206": 100e-9},
        ),
        Kind(
            "film",
            1e-9,
            {470e-9: 0.01, 1e-6: 0.02, 100e-6: 0.05},
            {
                _FILM_BOX.format(7.2, 5.5, "5.00", "FKS2_FKP2_MKS2_MKP2"): 1e-6,
                _FILM_BOX.format(18.0, 9.0, "15.00", "FKS3_FKP3"): 4.7e-6,
                _FILM_BOX.format(26.5, 10.5, "22.50", "MKS4"): 10e-6,
                _FILM_BOX.format(31.5, 20.0, "27.50", "MKS4"): 47e-6,
                _FILM_BOX.format(41.5, 20.0, "37.50", "MKS4"): 100e-6,
            },
            True,
        ),
        Kind(
            "bipolar electrolytic",
            1e-6,
            {1e-3: 0.1, 10e-3: 0.2},
            {
                "Capacitor_THT:C_Radial_D10.0mm_H20.0mm_P5.00mm": 220e-6,
                "Capacitor_THT:C_Radial_D18.0mm_H35.5mm_P7.50mm": math.inf,
            },
            True,
        ),
    ),
    "L": (
        Kind(
            "wirewound chip",
            1e-9,
            {3e-9: 0.05, 10e-6: 0.02},
            {"0402": 120e-9, "0603": 390e-9, "0805": 820e-9, "1206": 1.2e-6, "1812": 10e-6},
        ),
        Kind(
            "ferrite",
            1e-6,
            {100e-3: 0.05},
            {
                "1210": 330e-6,
                "1812": 1e-3,
                _RADIAL_COIL.format("12.0mm_P5.00mm_Fastron_11P"): math.inf,
            },
        ),
        Kind(
            "wound to value",
            1e-9,
            {20.0: 0.01},
            {_RADIAL_COIL.format("28.0mm_P29.20mm"): math.inf},
            True,
        ),
    ),
}


def kind_of(part: Part, board: Board) -> Kind | None:
    """The first that has its value and tolerance, else the nearest to that. None if no kind has
    the value."""
    kinds = sorted(
        KINDS[part.letter], key=lambda kind: board.is_for_power and not kind.carries_power
    )
    best = min(kinds, key=lambda kind: max(kind.tightest(part.value), part.tolerance))
    return best if best.tightest(part.value) < math.inf else None


def chip(letter: str, size: str) -> str:
    """The footprint in KiCad's libraries."""
    return f"{_LIBRARIES[letter]}_SMD:{letter}_{size}_{_METRIC[size]}Metric"


def footprint_of(part: Part, board: Board, size: str) -> str:
    """The chip of that size if the part comes in it, and else the next package that it comes in."""
    if not (kind := kind_of(part, board)):
        return ""
    sizes = list(_METRIC)
    for package, most in kind.packages.items():
        is_smaller = package in sizes[: sizes.index(size)]
        if part.value <= most * (1 + 1e-9) and not is_smaller:
            return chip(part.letter, package) if package in sizes else package
    return ""


def unsold(board: Board, where: Location) -> Iterator[Problem]:
    """The warning for parts whose value is sold, but not so tight.

    A tolerance of 0 is not meant.
    """
    found = [
        f"{part.reference} = {part.marking} at {percent(part.tolerance)} ({kind.name} has "
        f"{percent(tightest)})"
        for part in board.parts
        if (kind := kind_of(part, board))
        and 0 < part.tolerance < (tightest := kind.tightest(part.value)) * (1 - 1e-9)
    ]
    if found:
        more = f", and {len(found) - _MOST_LISTED} more" if len(found) > _MOST_LISTED else ""
        yield Problem(
            f"nobody sells these as a rule: {', '.join(found[:_MOST_LISTED])}{more}",
            "loosen the tolerance, narrow the range of values, or pick the parts with a meter",
            where,
        )


def out_of_every_range(board: Board) -> list[Part]:
    return [part for part in board.parts if not kind_of(part, board)]
