"""The value that an expression tends to at s = 0, where it may have none of its own."""

import cmath
import math
from itertools import pairwise

from spicegen.expr.evaluate import Response, function_of_s
from spicegen.expr.nodes import Value

_SHIFTS = [10.0**-power for power in range(18, 103, 6)]
# The error of the mean is 3 to the minus this.
_CIRCLE_POINTS = 32


def value_at(expression: Value, s: float) -> complex:
    """NaN where it has no value."""
    try:
        return function_of_s(expression)(complex(s))
    except (ArithmeticError, ValueError):
        return complex("nan")


def settling_shift(expression: Value) -> float:
    """A tiny s, as near 0 as the value settles: past that, a pole grows or a difference cancels."""
    values = [value_at(expression, shift) for shift in _SHIFTS]
    changes = [abs(closer - here) for here, closer in pairwise(values)]
    negligible = 1e-9 * abs(value_at(expression, 1.0))
    for shift, change, next_change in zip(_SHIFTS, changes, changes[1:]):
        if not negligible < change or not next_change < 0.9 * change:
            return shift
    return _SHIFTS[-1]


def dc_limit(expression: Value) -> float | None:
    """H(0), if that is finite and real."""
    found = value_at(expression, 0.0)
    if not cmath.isfinite(found):
        shift = settling_shift(expression)
        found, beside = value_at(expression, shift), value_at(expression, 100 * shift)
        if abs(found) < 0.9 * abs(beside):
            return 0.0
        if not abs(found - beside) <= 1e-5 * abs(found):
            return None
    return found.real if abs(found.imag) <= 1e-9 * abs(found) else None


def without_cancellation(function: Response, radius: float, poles_at_dc: int) -> Response:
    """The function, but near s = 0 its mean on a circle, where no large terms cancel.

    By Cauchy's formula that is its value, if its other poles lie beyond three times the radius.
    """
    circle = [
        cmath.rect(radius, math.tau * (k + 0.5) / _CIRCLE_POINTS) for k in range(_CIRCLE_POINTS)
    ]
    samples = [(point, function(point) * point**poles_at_dc) for point in circle]

    def at(s: complex) -> complex:
        if abs(s) > radius / 3:
            return function(s)
        mean = sum(value * point / (point - s) for point, value in samples) / len(samples)
        return mean / s**poles_at_dc

    return at
