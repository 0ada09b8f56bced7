"""The noise at a circuit's output, as its kind works it out."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spicegen.base.arrays import Reals

BOLTZMANN, ZERO_CELSIUS, ROOM_CELSIUS = 1.380649e-23, 273.15, 27.0

# A netlist that shows its noise makes it from a resistor between this node and ground.
THERMAL_NODE = "thermal"


class Noise(ABC):
    """One-sided, and before the model's `gain`. Frequencies are in Hz."""

    # The band that counts unless another is asked for.
    band: tuple[float, float]
    celsius = ROOM_CELSIUS
    # Whether it is that of samples, and so ends at the top of `band`.
    is_sampled = False

    def band_for(self, low: float, high: float) -> tuple[float, float]:
        """With neither end it is the usual band. Samples have no noise above its top."""
        if not low and high == math.inf:
            return self.band
        if high == math.inf or self.is_sampled:
            high = min(high, self.band[1])
        return min(low, high), high

    @abstractmethod
    def density(self, frequencies: Reals) -> Reals:
        """In V²/Hz."""

    @abstractmethod
    def variances(self, low: float, high: float) -> dict[str, float]:
        """In V², by the name of each element that makes noise."""

    def of_runs(self, factors: Reals, low: float, high: float) -> Reals:
        """In volts RMS, for each row of factors on a board's parts. Only a board's is asked."""
        raise NotImplementedError
