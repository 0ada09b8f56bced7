"""Polynomials as lists with the lowest power first, of any kind of number or of arrays."""

from collections.abc import Iterable
from functools import reduce
from itertools import zip_longest
from typing import Any

Polynomial = list[Any]


def plus(left: Polynomial, right: Polynomial, sign: float = 1) -> Polynomial:
    """The sum, or with a negative sign the difference."""
    return [a + b if sign > 0 else a - b for a, b in zip_longest(left, right, fillvalue=0)]


def times(left: Polynomial, right: Polynomial) -> Polynomial:
    product: Polynomial = [0] * (len(left) + len(right) - 1) if left and right else []
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            if not _is_zero(a) and not _is_zero(b):
                product[i + j] = a * b if _is_zero(product[i + j]) else product[i + j] + a * b
    return product


def _is_zero(value: object) -> bool:
    return isinstance(value, (int, float)) and value == 0


def multiplied(factors: Iterable[Polynomial]) -> Polynomial:
    return reduce(times, factors, [1])


def squared_magnitude(polynomial: Polynomial) -> Polynomial:
    """|p(jω)|², as a polynomial in ω²."""
    return _mirrored(times(polynomial, _mirrored(polynomial))[::2])


def _mirrored(polynomial: Polynomial) -> Polynomial:
    return [-value if k % 2 else value for k, value in enumerate(polynomial)]


def routh_column(polynomial: Polynomial) -> Polynomial:
    """The first column of Routh's table. No root lies on the right if all have one sign."""
    upper, lower, column = polynomial[::-2], polynomial[-2::-2], [polynomial[-1]]
    while lower:
        column.append(lower[0])
        pairs = zip_longest(upper[1:], lower[1:], fillvalue=0)
        upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in pairs]
    return column
