"""A section whose every value is a number, for arrays of frequencies."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes
from spicegen.expr.nodes import number
from spicegen.filters.section import Section


class FixedSection(NamedTuple):
    """A `Section` in plain numbers: polynomials in s/omega, with the lowest power first."""

    omega: float
    numerator: tuple[float, ...]
    denominator: tuple[float, ...]

    @classmethod
    def of(cls, section: Section) -> FixedSection:
        sides = (
            tuple(number(v, {}) for v in side) for side in (section.numerator, section.denominator)
        )
        return cls(number(section.omega, {}), *sides)

    @property
    def order(self) -> int:
        return len(self.denominator) - 1

    @property
    def q(self) -> float:
        """0.5 below the second order, where it has no meaning."""
        return math.sqrt(self.denominator[2]) / self.denominator[1] if self.order == 2 else 0.5

    def at(self, frequencies: Complexes) -> Complexes:
        x = 1j * math.tau * frequencies / self.omega
        found: Complexes = np.polyval(self.numerator[::-1], x) / np.polyval(
            self.denominator[::-1], x
        )
        return found

    def times(self, gain: float) -> FixedSection:
        return self._replace(numerator=tuple(gain * value for value in self.numerator))
