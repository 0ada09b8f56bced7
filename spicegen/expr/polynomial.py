"""Polynomials in s, lowest power first. Numbers are exact, so that expansion loses nothing."""

from collections.abc import Callable
from fractions import Fraction
from itertools import zip_longest

from spicegen.base.errors import Problem
from spicegen.expr.nodes import Expr, Value, power

Exact = Fraction | Expr
Polynomial = tuple[Exact, ...]

ZERO, ONE = Fraction(0), Fraction(1)
_MOST_BITS = 40_000


def exact(value: Value) -> Exact:
    """Reads a float as the decimal that was typed, so that 0.1 + 0.2 - 0.3 is 0."""
    if isinstance(value, Expr):
        return value
    try:
        return Fraction(repr(value))
    except ValueError:
        raise OverflowError from None


def rounded(value: Exact) -> Value:
    """As a float. Raises `OverflowError` if that would be 0 or infinite."""
    if isinstance(value, Expr):
        return value
    if value and not float(value):
        raise OverflowError
    return float(value)


def plus(left: Exact, right: Exact) -> Exact:
    """The sum: exact for numbers, and without the terms that cancel."""
    if isinstance(left, Fraction) and isinstance(right, Fraction):
        return _bounded(left + right)
    if isinstance(right, Expr):
        if right == -rounded(left):
            return ZERO
        if isinstance(left, Expr) and left.kind == "+":
            for term, other in (left.args, left.args[::-1]):
                if right == -term:
                    return exact(other)
    return exact(rounded(left) + rounded(right))


def times(left: Exact, right: Exact) -> Exact:
    """The product, exact for numbers."""
    if isinstance(left, Fraction) and isinstance(right, Fraction):
        return _bounded(left * right)
    return exact(rounded(left) * rounded(right))


def raised(base: Exact, exponent: int) -> Exact:
    """The power, exact for a number."""
    if isinstance(base, Fraction):
        return _bounded(base**exponent)
    positive = power(base, float(abs(exponent)))
    return exact(positive if exponent >= 0 else 1.0 / positive)


def _bounded(value: Fraction) -> Fraction:
    if value.numerator.bit_length() + value.denominator.bit_length() > _MOST_BITS:
        raise Problem(
            "the expression needs numbers of over 12,000 digits to expand",
            "write it as a product of short factors",
        )
    return value


def add(left: Polynomial, right: Polynomial) -> Polynomial:
    """The sum, without zeros in its highest powers."""
    total = [plus(a, b) for a, b in zip_longest(left, right, fillvalue=ZERO)]
    while total and total[-1] == 0:
        total.pop()
    return tuple(total)


def multiply(
    left: Polynomial, right: Polynomial, shorten: Callable[[Exact], Exact] = lambda value: value
) -> Polynomial:
    """The product. `shorten` may give each coefficient a name."""
    product: list[Exact] = [ZERO] * (len(left) + len(right) - 1)
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            if a != 0 and b != 0:
                product[i + j] = plus(product[i + j], times(a, b))
    return tuple(map(shorten, product))


def is_numeric(polynomial: Polynomial) -> bool:
    """Whether no coefficient depends on a parameter."""
    return all(isinstance(coefficient, Fraction) for coefficient in polynomial)
