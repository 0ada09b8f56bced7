"""Diagonal Pade approximants of a delay."""

import cmath
import math
from fractions import Fraction
from functools import cache

from spicegen.expr.nodes import Value
from spicegen.filters.bands import factors_of, paths
from spicegen.filters.definition import Filter
from spicegen.filters.responses import bessel_polynomial, bessel_prototype
from spicegen.filters.section import Section
from spicegen.numerics.search import crossing

DEFAULT_ORDER = 5
PHASE_TOLERANCE = math.radians(1)


def coefficients(order: int) -> list[int]:
    """q[k] of exp(-x) = q(-x)/q(x), lowest power first: a Bessel polynomial in x/2."""
    return [value * 2 ** (order - k) for k, value in enumerate(bessel_polynomial(order))]


@cache
def ladder(order: int) -> list[float]:
    """The elements of the ladder that reflects it, for 1 s and 1 ohm: a continued fraction of q."""
    falling = list(map(Fraction, reversed(coefficients(order))))
    above, below, found = falling[::2], falling[1::2], []
    while below:
        found.append(above[0] / below[0])
        above, below = below, [a - found[-1] * b for a, b in zip(above, [*below, Fraction(0)])][1:]
    return list(map(float, found))


def evaluate(order: int, x: complex) -> complex:
    """The approximant of exp(-x)."""
    lowpass = bessel_prototype(order).response
    return lowpass(x / 2) / lowpass(-x / 2)


def delay_gain(x: complex, order: int | None) -> complex:
    """exp(-x), or its approximant if there is an order."""
    return evaluate(order, x) if order else cmath.exp(-x)


@cache
def _reach(order: int) -> float:
    def is_past(x: float) -> bool:
        return abs(cmath.phase(evaluate(order, 1j * x) * cmath.exp(1j * x))) > PHASE_TOLERANCE

    x = 0.25
    while not is_past(x):
        x += 0.25
    return crossing(is_past, x - 0.25, x)


def bandwidth(order: int, time: float) -> float:
    """The frequency in Hz up to which the phase is within 1 degree."""
    return _reach(order) / (math.tau * time)


def whole_section(order: int, time: Value) -> Section:
    """The approximant of a delay in seconds, as one section."""
    denominator = tuple(map(float, coefficients(order)))
    numerator = tuple(value * (-1) ** k for k, value in enumerate(denominator))
    return Section(1.0 / time, numerator, denominator, f"Pade delay of order {order}")


def sections(order: int, time: Value) -> list[Section]:
    """The approximant of a delay in seconds, as allpass sections of order 1 and 2."""
    factors = factors_of(bessel_prototype(order).normalised(1.0))
    design = Filter("allpass", "bessel", order, ())
    (cascade,) = paths(design, factors, [1 / math.pi / time])
    return [section._replace(title=f"part of a Pade delay of order {order}") for section in cascade]
