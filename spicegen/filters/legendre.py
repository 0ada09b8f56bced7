"""Papoulis's optimum-L response: the steepest one whose magnitude never rises."""

import cmath
import math
from fractions import Fraction
from functools import cache

from spicegen.filters.prototype import Prototype
from spicegen.numerics.coefficients import times
from spicegen.numerics.roots import roots


@cache
def legendre_prototype(order: int) -> Prototype:
    """|H|² = 1/(1 + L(ω²)), so the poles are the left-hand square roots of -ω²."""
    loss = loss_polynomial(order)
    # The roots lie near an ellipse around the passband, as those of a Chebyshev filter do.
    reach = math.log(4) + math.log(1.5 / loss[-1]) / order
    guesses = [(1 + cmath.cos(math.pi * k / order - 1j * reach)) / 2 for k in range(1, order, 2)]
    guesses += [(1 - math.cosh(reach)) / 2] * (order % 2)
    poles = [-cmath.sqrt(-root) for root in roots([1, *loss[1:]], guesses)]
    return Prototype.from_poles(poles)


def loss_polynomial(order: int) -> list[Fraction]:
    """L(x): the integral from 0 of a squared sum of Legendre polynomials, with L(1) = 1."""
    top = (order - 1) // 2
    is_even = order % 2 == 0
    total = [0] * (top + 1)
    for degree in range(top % 2, top + 1, 2) if is_even else range(top + 1):
        for k in range(degree + 1):
            shifted = (-1) ** (degree + k) * math.comb(degree, k) * math.comb(degree + k, k)
            total[k] += (2 * degree + 1) * shifted
    slope = [0, *times(total, total)] if is_even else times(total, total)
    integral = [Fraction(0)] + [Fraction(value, k + 1) for k, value in enumerate(slope)]
    at_one = sum(integral)
    return [coefficient / at_one for coefficient in integral]
