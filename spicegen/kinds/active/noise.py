"""The thermal noise of a cascade's resistors, and the input noise of its op-amps."""

import math
from collections.abc import Iterator

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.base.errors import Problem
from spicegen.base.units import to_digits
from spicegen.kinds.active.cascade import Cascade
from spicegen.kinds.active.panels import twins_of
from spicegen.kinds.active.stages.equations import value_at
from spicegen.model.noise import BOLTZMANN, ZERO_CELSIUS, Noise

# A band from 0 Hz starts this far below the usual one.
_NEAR_DC = 1e-4


class CascadeNoise(Noise):
    """Its band runs from a hundredth of the lowest edge of a passband to ten times the highest."""

    def __init__(self, cascade: Cascade) -> None:
        self.cascade, goal = cascade, cascade.goal
        # A cutoff need not be near the point of half power, so both count as edges.
        is_passed = np.abs(goal.response(goal.sweep)) >= 0.7 * goal.peak
        crossings = np.flatnonzero(is_passed[1:] != is_passed[:-1])
        edges = [*goal.features.corners, *goal.sweep[crossings + is_passed[crossings + 1]].tolist()]
        low, high = goal.band or (min(edges) / 100, max(edges) * 10)
        self.band = to_digits(low, 2), to_digits(high, 2)

    def _densities(self, frequencies: Reals) -> Iterator[tuple[str, Reals]]:
        cascade, s = self.cascade, 1j * math.tau * frequencies
        thermal = 4 * BOLTZMANN * (self.celsius + ZERO_CELSIUS)
        for index, (equations, panel) in enumerate(zip(cascade.equations, cascade.panels)):
            x = s / cascade.stages[index].topology.omega
            onward = cascade.gain_after(index, s) / value_at(equations.denominator, x)
            for name in (name for name in equations.nodes if name[0] != "C"):
                source = cascade.opamp.noise**2
                if name[0] == "R":
                    # A differential stage has the noise of both its halves.
                    source = (
                        thermal * equations.admittances[name][0] * (1 + cascade.is_differential)
                    )
                density = (
                    source * np.abs(onward * value_at(equations.noise_numerator(name), x)) ** 2
                )
                parts = [part for twin in twins_of(name, panel) for part in panel.parts[twin]]
                total = sum(part.value for part in parts)
                for part in parts:
                    yield part.reference, density * (part.value / total if total else 1)

    def density(self, frequencies: Reals) -> Reals:
        return sum((found for _, found in self._densities(frequencies)), 0 * frequencies)

    def variances(self, low: float, high: float) -> dict[str, float]:
        features = self.cascade.goal.features
        if not low and 0 in features.poles:
            message = "the circuit integrates its noise, which so grows without bound towards DC"
            raise Problem(message, "start the band above 0")
        f = np.array(
            features.frequencies(low or _NEAR_DC * min(self.band[0], high), high, 1500, 12)
        )
        return {
            name: float(np.diff(f) @ (found[1:] + found[:-1]) / 2)
            for name, found in self._densities(f)
        }

    def of_the_stages(self) -> list[float]:
        """What each adds over the band, in volts RMS."""
        found = self.variances(*self.band)
        groups = (
            (part for group in p.parts.values() for part in group) for p in self.cascade.panels
        )
        return [math.sqrt(sum(found.get(part.reference, 0) for part in parts)) for parts in groups]
