"""The thermal noise of a cascade's resistors, and the input noise of its op-amps."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.base.errors import Problem
from spicegen.base.units import to_digits
from spicegen.kinds.active.cascade import Cascade
from spicegen.kinds.active.panels import twins_of
from spicegen.kinds.active.stages.equations import Equations, power_at
from spicegen.model.noise import BOLTZMANN, ZERO_CELSIUS, Noise

# A band from 0 Hz starts this far below the usual one.
_NEAR_DC = 1e-4
_POINTS_FOR_RUNS = 80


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
        self._totals: dict[tuple[float, float], float] = {}

    def _sources(
        self, stages: Sequence[Equations], frequencies: Reals
    ) -> Iterator[tuple[int, str, Reals]]:
        """By stage and name, the density at the output. Those of a batch load no stage."""
        cascade, s = self.cascade, 1j * math.tau * frequencies
        # A differential stage has the noise of both its halves.
        thermal = (
            4 * BOLTZMANN * (self.celsius + ZERO_CELSIUS) * (2 if cascade.is_differential else 1)
        )
        onward = np.ones(1)
        for index, equations in reversed(list(enumerate(stages))):
            ratios = math.tau * frequencies / cascade.stages[index].topology.omega
            if stages is cascade.equations:
                onward = np.abs(cascade.gain_after(index, s)) ** 2
            onward = onward / power_at(equations.denominator, ratios)
            for name in (name for name in equations.nodes if name[0] != "C"):
                source = np.asarray(cascade.opamp.noise**2)
                if name[0] == "R":
                    source = thermal * np.asarray(equations.admittances[name][0])
                power = power_at(equations.noise_numerator(name), ratios)
                yield index, name, source[..., None] * np.abs(onward * power)
            onward = onward * power_at(equations.numerator(), ratios)

    def of_runs(self, factors: Reals, low: float, high: float) -> Reals:
        """A coarse sweep tells by what factor each run's differs from the design's."""
        f = self._sweep(low, high, _POINTS_FOR_RUNS, 2)
        stages = self.cascade.varied_equations(np.vstack([np.ones(factors.shape[1]), factors]))
        density = sum((found for _, _, found in self._sources(stages, f)), np.zeros((1, 1)))
        powers = (density[:, 1:] + density[:, :-1]) @ np.diff(f) + 1e-300
        if (low, high) not in self._totals:
            self._totals[low, high] = sum(self.variances(low, high).values())
        shares = powers[1:] / powers[0] if len(powers) > 1 else np.ones(len(factors))
        return np.asarray(np.sqrt(self._totals[low, high] * shares))

    def _densities(self, frequencies: Reals) -> Iterator[tuple[str, Reals]]:
        found = list(self._sources(self.cascade.equations, frequencies))
        for index, panel in enumerate(self.cascade.panels):
            for name, density in (source[1:] for source in found if source[0] == index):
                parts = [part for twin in twins_of(name, panel) for part in panel.parts[twin]]
                total = sum(part.value for part in parts)
                for part in parts:
                    yield part.reference, density * (part.value / total if total else 1)

    def density(self, frequencies: Reals) -> Reals:
        return sum((found for _, found in self._densities(frequencies)), 0 * frequencies)

    def _sweep(self, low: float, high: float, count: int, steps: int) -> Reals:
        features = self.cascade.goal.features
        if not low and 0 in features.poles:
            message = "the circuit integrates its noise, which so grows without bound towards DC"
            raise Problem(message, "start the band above 0")
        low = low or _NEAR_DC * min(self.band[0], high)
        return np.array(features.frequencies(low, high, count, steps))

    def variances(self, low: float, high: float) -> dict[str, float]:
        f = self._sweep(low, high, 1500, 12)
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
