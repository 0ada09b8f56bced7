"""A rational H(s) as its zeros, its poles and a gain, with the arithmetic to combine them."""

import math
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any, NamedTuple

from spicegen.numerics.coefficients import Polynomial, multiplied, times
from spicegen.numerics.roots import roots

# Roots this near each other are one. Rounding splits a double root by about the second figure.
_SAME, _SPLIT = 1e-6, 1e-4


class RootsAndGain(NamedTuple):
    """gain·∏(s - zero)/∏(s - pole), in rad/s. Both roots of a pair are listed."""

    zeros: tuple[complex, ...] = ()
    poles: tuple[complex, ...] = ()
    gain: float = 1.0

    @classmethod
    def of(cls, omega: float, top: Sequence[float], bottom: Sequence[float]) -> "RootsAndGain":
        """From polynomials in s/omega, with the lowest power first."""
        zeros, poles = (
            tuple(_tidied(omega * root) for root in roots(side)) for side in (top, bottom)
        )
        ratio = top[len(zeros)] / bottom[len(poles)]
        return cls(zeros, poles, ratio * omega ** (len(poles) - len(zeros)))

    def at(self, s: Any) -> Any:
        """For one s or an array. The factors take turns, so that no product overflows."""
        total = self.gain + 0 * s
        for index in range(max(len(self.zeros), len(self.poles))):
            total = total * (s - self.zeros[index] if index < len(self.zeros) else 1)
            total = total / (s - self.poles[index] if index < len(self.poles) else 1)
        return total

    @property
    def sign(self) -> float:
        """At the lowest frequencies, apart from any roots at DC."""
        on_the_right = sum(root.real > 0 and not root.imag for root in self.zeros + self.poles)
        return math.copysign(1, self.gain) * (-1 if on_the_right % 2 else 1)

    def times(self, other: "RootsAndGain") -> "RootsAndGain":
        zeros, poles = self.zeros + other.zeros, self.poles + other.poles
        return RootsAndGain(_without(zeros, poles), _without(poles, zeros), self.gain * other.gain)

    def plus(self, other: "RootsAndGain") -> "RootsAndGain":
        if not (self.gain and other.gain):
            return self if self.gain else other
        poles = self.poles + _without(other.poles, self.poles)
        omega = mean_size(poles + self.zeros + other.zeros)
        terms = []
        for term in (self, other):
            zeros = term.zeros + _without(poles, term.poles)
            scale = term.gain * omega ** (len(zeros) - len(poles))
            terms.append(times([scale], polynomial_of(zeros, omega)))
        # What is left of terms that cancel is only rounding.
        pairs = zip_longest(*terms, fillvalue=0.0)
        top = [(a + b) * (abs(a + b) > 1e-11 * (abs(a) + abs(b))) for a, b in pairs]
        if not any(top):
            return RootsAndGain(gain=0.0)
        below = RootsAndGain((), poles, omega ** len(poles))
        return RootsAndGain.of(omega, top, [1.0]).times(below)


def mean_size(found: Iterable[complex]) -> float:
    """The geometric mean of those away from DC, or 1."""
    logs = [math.log(abs(root)) for root in found if root]
    return math.exp(math.fsum(logs) / len(logs)) if logs else 1.0


def polynomial_of(found: Iterable[complex], omega: float) -> Polynomial:
    """In s/omega, with a highest coefficient of 1. The upper root of a pair stands for both."""
    scaled = [root / omega for root in found if root.imag >= 0]
    return multiplied(
        [abs(root) ** 2, -2 * root.real + 0.0, 1.0] if root.imag else [-root.real + 0.0, 1.0]
        for root in scaled
    )


def _tidied(root: complex) -> complex:
    """On an axis, if only rounding keeps it off."""
    size = abs(root)
    return complex(
        root.real * (abs(root.real) > 1e-9 * size), root.imag * (abs(root.imag) > _SPLIT * size)
    )


def _without(found: Sequence[complex], others: Sequence[complex]) -> tuple[complex, ...]:
    left = list(found)
    for other in others:
        if same := [root for root in left if abs(root - other) <= _SAME * abs(other)]:
            left.remove(same[0])
    return tuple(left)
