"""What every topology answers, and the draws from which it makes its candidates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, ClassVar, NamedTuple

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.opamp import OpAmp
from spicegen.kinds.active.stages.equations import Equations, Nodes
from spicegen.model.sketch import Sketch
from spicegen.parts.stock import Stock

Values = dict[str, Reals]
Pick = Callable[[Reals], Reals]
# Low enough for little noise, and high enough for any op-amp to drive.
PREFERRED_OHMS = 6e3
# A gain this near 1 is not worth two resistors.
UNITY = 1e-3
# Most draws of an impedance lie within this factor of the preferred one.
_NEAR, _ONE_ANYWHERE_IN = 7, 5


class Draws:
    """Free choices, spread at random from a fixed seed.

    Each is an array with one for each candidate.
    """

    def __init__(self, count: int, resistors: Stock, capacitors: Stock, omega: float) -> None:
        self.count, self.omega = count, omega
        self.resistors, self.capacitors = resistors, capacitors
        self._random = np.random.default_rng(0)

    def between(self, low: float, high: float) -> Reals:
        """Evenly in ratio."""
        found: Reals = low * (high / low) ** self._random.random(self.count)
        return found

    def resistor(self, scale: Any = 1.0) -> Reals:
        """A stock value near the preferred one times the scale."""
        ohms = min(max(PREFERRED_OHMS, 3 * self.resistors.least), self.resistors.most / 3)
        return self.resistors.nearest(scale * self.between(ohms / 8, ohms * 8))

    def capacitors_in(self, ratios: Reals) -> tuple[Reals, Reals]:
        """Two stock values near these ratios, with a mean impedance that resistors can match."""
        low = max(self.resistors.least, 1 / (self.omega * self.capacitors.most))
        high = max(low, min(self.resistors.most, 1 / (self.omega * self.capacitors.least)))
        middle = min(max(PREFERRED_OHMS, 3 * low), high / 3)
        near = self.between(max(low, middle / _NEAR), min(high, middle * _NEAR))
        anywhere = self.between(low, high)
        mean = 1 / (self.omega * np.where(np.arange(self.count) % _ONE_ANYWHERE_IN, near, anywhere))
        first, second = (self.capacitors.nearest(mean * ratios**power) for power in (0.5, -0.5))
        return first, second


class Aim(NamedTuple):
    """The polynomials in s/omega that a stage would have with an ideal op-amp, without its sign."""

    numerator: list[Any]
    denominator: list[Any]


class Topology(ABC):
    """A circuit for one factor, whose gain is in its numerator."""

    title: ClassVar[str]
    sign = 1
    # How many candidates it takes to find good stock values.
    draws = 5000

    def __init__(self, factor: FixedSection) -> None:
        self.factor, self.omega = factor, factor.omega
        self.gain = gain_of(factor)

    @staticmethod
    def gains(q: float) -> tuple[float, float]:
        """The least and the most gain that suit it."""
        return 0.0, 10.0

    @property
    def powers(self) -> tuple[int, ...]:
        """Those of the numerator that resistors can adjust."""
        is_fixed = abs(self.gain - 1) < UNITY and self.sign > 0
        return (
            () if is_fixed else tuple(k for k, value in enumerate(self.factor.numerator) if value)
        )

    @property
    def demand(self) -> float:
        """The least gain-bandwidth, over the stage's frequency, that can be corrected for."""
        return 3.5 * max(self.factor.q, 1.4) * max(self.gain, 1)

    @property
    @abstractmethod
    def sketch(self) -> Sketch: ...

    @abstractmethod
    def start(self, draws: Draws) -> Values:
        """The free choices. A name in lower case is no part."""

    @abstractmethod
    def finish(self, free: Values, aim: Aim, pick: Pick) -> Values:
        """The other parts.

        Each goes through `pick`, and the later ones make up for its rounding.
        """

    def strain(self, values: Values) -> Any:
        """By what factor positive feedback raises the sensitivity of Q."""
        return 1.0

    def equations(self, values: Mapping[str, Any], opamp: OpAmp, load: float = 0.0) -> Equations:
        """With just the parts that have values."""
        return Equations(_nodes(self.sketch, frozenset(values)), values, opamp, self.omega, load)


@cache
def _nodes(drawn: Sketch, names: frozenset[str]) -> Nodes:
    return drawn.only(names).nodes()


def shape_of(factor: FixedSection) -> str:
    """gain, lowpass, highpass, bandpass, notch, allpass or equaliser."""
    powers = [k for k, value in enumerate(factor.numerator) if value]
    if len(powers) == 1:
        middle = "highpass" if powers[0] == factor.order else "bandpass"
        return middle if powers[0] else "lowpass" if factor.order else "gain"
    return "notch" if powers == [0, 2] else "allpass" if factor.numerator[1] < 0 else "equaliser"


def gain_of(factor: FixedSection) -> float:
    """The largest of its gains at DC, at infinity, and for a bandpass at its centre."""
    ratios = [abs(top / bottom) for top, bottom in zip(factor.numerator, factor.denominator)]
    return max(ratios[::2] if shape_of(factor) == "equaliser" else ratios)
