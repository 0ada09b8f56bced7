"""The normalised lowpass prototype, as first- and second-order factors with a DC gain of 1."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from spicegen.numerics.search import crossing


class PolePair(NamedTuple):
    """The factor s² + (omega/q)·s + omega², with zeros at ±j·omega_zero if that is given."""

    omega: float
    q: float
    omega_zero: float | None = None

    @classmethod
    def from_pole(cls, pole: complex, omega_zero: float | None = None) -> PolePair:
        return cls(abs(pole), abs(pole) / (-2 * pole.real), omega_zero)


class Prototype(NamedTuple):
    """`alpha` is the real pole of an odd order, and `peak` the largest magnitude."""

    alpha: float | None
    pairs: tuple[PolePair, ...]
    peak: float = 1.0

    @classmethod
    def from_poles(cls, poles: Iterable[complex]) -> Prototype:
        """From every pole of an all-pole lowpass, conjugates included."""
        poles = list(poles)
        pairs = [PolePair.from_pole(pole) for pole in poles if pole.imag > 0]
        return cls(next((-pole.real for pole in poles if not pole.imag), None), tuple(pairs))

    def normalised(self, corner: float) -> Prototype:
        """With `corner` moved to 1 rad/s, and the pairs in order of rising Q."""
        pairs = [
            PolePair(omega / corner, q, zero and zero / corner) for omega, q, zero in self.pairs
        ]
        pairs.sort(key=lambda pair: pair.q)
        return Prototype(self.alpha and self.alpha / corner, tuple(pairs), self.peak)

    def response(self, s: complex) -> complex:
        """H(s), with s in rad/s."""
        result = 1 / (1 + s / self.alpha) if self.alpha else 1 + 0j
        for omega, q, omega_zero in self.pairs:
            x = s / omega
            result /= x * x + x / q + 1
            if omega_zero:
                result *= (s / omega_zero) ** 2 + 1
        return result

    def frequency_of_loss(self, loss: float, start: float = 0.0, end: float = math.inf) -> float:
        """Where the loss in dB is reached, on a stretch over which it only grows."""
        level = self.peak * 10 ** (-loss / 20)

        def is_past(omega: float) -> bool:
            return abs(self.response(1j * omega)) < level

        if end == math.inf:
            end = max(1.0, 2 * start)
            while not is_past(end):
                end *= 2
        return crossing(is_past, start, end)
