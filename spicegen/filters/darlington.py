"""The lowpass ladder that has a response between two resistances, by Darlington's method.

The continued fraction loses a few digits for every element, so it runs in extended precision.
"""

import math
from collections.abc import Iterable
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

from spicegen.filters.definition import Filter
from spicegen.filters.legendre import loss_polynomial
from spicegen.filters.responses import (
    RESPONSES,
    bessel_polynomial,
    epsilon,
    reflection_zeros,
    shape,
)
from spicegen.numerics.coefficients import Polynomial, multiplied, plus, squared_magnitude, times
from spicegen.numerics.roots import roots

# A load that is typed to three digits may be this far short of what an even order needs.
_MISMATCH_SLACK = 4e-3
_MOST_ORDERINGS = 3000


class Arm(NamedTuple):
    """For a cutoff of 1 rad/s.

    With a `zero` in rad/s it is a trap, and `g` the part that passes DC.
    """

    g: float
    zero: float | None = None


class _Loss(NamedTuple):
    """Exact polynomials at the response's own scale: |H|² = passed/total, in ω².

    `zeros` has the square of each. `matched` is the reflection between equal ends, if known.
    """

    total: Polynomial
    passed: Polynomial
    zeros: list[Fraction]
    matched: Polynomial | None = None


def least_ratio(design: Filter) -> float:
    """Of the two resistances. It is above 1 where the ripple rises over the gain at DC."""
    peak = design.prototype.peak
    return (peak + math.sqrt(peak * peak - 1)) ** 2


def is_ratio_enough(design: Filter, ratio: float) -> bool:
    return 4 * ratio / (1 + ratio) ** 2 * design.prototype.peak**2 <= 1 + _MISMATCH_SLACK


def doubly_terminated(design: Filter, ratio: float) -> list[Arm] | None:
    """From a source of 1 ohm and a shunt capacitor, to a load of `ratio` ohms.

    None if no such ladder has only positive values.
    """
    with localcontext() as context:
        context.prec = 40 + 8 * design.order
        loss = _loss(design)
        share = 4 * Fraction(ratio) / (1 + Fraction(ratio)) ** 2 * loss.total[0] / loss.passed[0]
        whole = multiplied(_spectral_factors(loss.total))
        if share > 1 - Fraction(1, 10**14) and loss.matched:
            factors = [_decimals(loss.matched)]
        else:
            factors = _spectral_factors(plus(loss.total, times([min(share, 1)], loss.passed), -1))
        if ratio > 1 and not _mirror(factors):
            return None
        reflected = multiplied(factors)
        arms = _Expansion().run(
            plus(whole, reflected),
            plus(whole, reflected, -1)[:-1],
            _lowest_inside(_decimals(loss.zeros)),
        )
    corner = design.natural_corner()
    return arms and [Arm(arm.g * corner, arm.zero and arm.zero / corner) for arm in arms]


def singly_terminated(design: Filter) -> list[Arm] | None:
    """From a source of 0 ohms and a series coil, to a load of 1 ohm."""
    prototype = design.prototype
    with localcontext() as context:
        context.prec = 40 + 8 * design.order
        factors = [[prototype.alpha, 1]] if prototype.alpha else []
        factors += [[pair.omega**2, pair.omega / pair.q, 1] for pair in prototype.pairs]
        whole = multiplied([Decimal(value or 0) for value in factor] for factor in factors)
        top, rest = (
            [v * ((len(whole) - k) % 2 == side) for k, v in enumerate(whole)] for side in (1, 0)
        )
        zeros = [Decimal(pair.omega_zero) ** 2 for pair in prototype.pairs if pair.omega_zero]
        arms = _Expansion().run(top, rest[:-1], _lowest_inside(zeros))
    return arms and arms[::-1]


def _decimals(values: Iterable[Fraction | int]) -> list[Decimal]:
    return [Decimal(value.numerator) / value.denominator for value in values]


def _loss(design: Filter) -> _Loss:
    """Built on the reflection zeros where they are known, since rounded poles would split them."""
    order, one = design.order, Fraction(1)
    if design.response == "bessel":
        total = squared_magnitude(list(map(Fraction, bessel_polynomial(order))))
        return _Loss(total, total[:1], [])
    if design.response == "legendre":
        return _Loss([one, *loss_polynomial(order)[1:]], [one], [])
    if design.response == "linkwitz_riley":
        half = [one, *[0] * (order // 2 - 1), one]
        return _Loss(times(half, half), [one], [])
    natural = shape(design.response, order, design.ripple, design.attenuation)
    zeros = [pair.omega_zero for pair in natural.prototype.pairs if pair.omega_zero]
    peaks = reflection_zeros(design.response, order, design.ripple, design.attenuation)
    response = RESPONSES[design.response]
    at_edge = epsilon(design.attenuation) if response.has_zeros else 1.0
    at_edge = epsilon(design.ripple) if response.has_ripple else at_edge
    matched = multiplied([[0, one]] * (order % 2) + [[Fraction(p * p), 0, one] for p in peaks])
    squares = [Fraction(zero * zero) for zero in zeros]
    passed = squared_magnitude(multiplied([[one], *([square, 0, one] for square in squares)]))
    reflected = squared_magnitude(matched)
    scale = Fraction(float(Fraction(at_edge) ** 2 * sum(passed) / sum(reflected)))
    return _Loss(plus(passed, times([scale], reflected)), passed, squares, matched)


def _spectral_factors(polynomial: Polynomial) -> list[Polynomial]:
    """Monic factors in s, with their roots on the left, of a polynomial in ω²."""
    found, factors = roots(polynomial), []
    for root in found:
        if root.imag < 0:
            continue
        repeats = sum(abs(other - root) <= 1e-13 * abs(root) for other in found)
        real, imag = _polished(_decimals(polynomial), root, repeats) if root else (Decimal(0),) * 2
        size = (real * real + imag * imag).sqrt()
        factors.append([size, (2 * (size - real)).sqrt(), 1] if root.imag else [size.sqrt(), 1])
    return factors


def _polished(polynomial: list[Decimal], root: complex, repeats: int) -> tuple[Decimal, Decimal]:
    """By Newton's method, on the derivative of which it is a single root."""
    for _ in range(repeats - 1):
        polynomial = [k * value for k, value in enumerate(polynomial)][1:]
    x, y = Decimal(root.real), Decimal(root.imag)
    for _ in range(6):
        a = b = c = d = Decimal(0)
        for value in reversed(polynomial):
            c, d = c * x - d * y + a, c * y + d * x + b
            a, b = a * x - b * y + value, a * y + b * x
        x, y = x - (a * c + b * d) / (c * c + d * d), y - (b * c - a * d) / (c * c + d * d)
    return x, y


def _mirror(factors: list[Polynomial]) -> bool:
    """Turns the reflection's sign at DC by moving roots to the right, if an odd number can go."""
    odd = [k for k, factor in enumerate(factors) if len(factor) % 2 == 0]
    for index in range(len(factors)) if len(odd) % 2 else odd[:1]:
        factors[index] = [
            -v if (len(factors[index]) - k) % 2 == 0 else v for k, v in enumerate(factors[index])
        ]
    return bool(odd)


class _Expansion:
    """Takes arms off an immittance with a pole at infinity, and tries each order of zeros."""

    def __init__(self) -> None:
        self.trials = 0

    def run(self, top: Polynomial, bottom: Polynomial, zeros: list[Decimal]) -> list[Arm] | None:
        if not zeros:
            arms = []
            while bottom:
                arms.append(Arm(float(g := top[-1] / bottom[-1])))
                top, bottom = bottom, plus(top, times([0, g], bottom), -1)[:-2]
            return arms if all(arm.g > 0 for arm in arms) else None
        for index, square in enumerate(zeros):
            self.trials += 1
            if self.trials > _MOST_ORDERINGS:
                break
            # Just so much of the pole at infinity goes that the rest has a zero here.
            g = _ratio_at(top, [0, *bottom], square)
            rest = _without(plus(top, times([0, g], bottom), -1), square)
            residue = _ratio_at(bottom, [0, *rest], square)
            if g > 0 and residue > 0:
                beyond = _without(plus(bottom, times([0, residue], rest), -1), square)
                if later := self.run(rest, beyond, zeros[:index] + zeros[index + 1 :]):
                    return [
                        Arm(float(g)),
                        Arm(float(residue / square), float(square.sqrt())),
                        *later,
                    ]
        return None


def _lowest_inside(zeros: list[Decimal]) -> list[Decimal]:
    """The zeros nearest to the passband are best in the middle of the ladder."""
    falling = sorted(zeros, reverse=True)
    return falling[0::2] + falling[1::2][::-1]


def _ratio_at(top: Polynomial, bottom: Polynomial, square: Decimal) -> Decimal:
    """The real part of top/bottom where s² is minus `square`."""
    (a, b), (c, d) = (
        [sum(v * (-square) ** k for k, v in enumerate(side[start::2])) for start in (0, 1)]
        for side in (top, bottom)
    )
    return Decimal((a * c + b * d * square) / (c * c + d * d * square))


def _without(polynomial: Polynomial, square: Decimal) -> Polynomial:
    """Divided by s² + square."""
    rest = list(polynomial)
    for k in range(len(rest) - 1, 1, -1):
        rest[k - 2] -= square * rest[k]
    return rest[2:]
