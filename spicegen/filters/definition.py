"""A filter's definition, its prototype and its ideal response."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

from spicegen.base.units import HALF_POWER_DB
from spicegen.filters.prototype import Prototype
from spicegen.filters.responses import RESPONSES, bessel_polynomial, shape

TWO_EDGED = ("bandpass", "bandreject")
CORNERS = ("3db", "6db", "ripple", "stopband", "delay", "phase")


@dataclass(frozen=True)
class Filter:
    """`edges` are in Hz; `ripple` and `attenuation` are in dB, and 0 where they play no part."""

    band: str
    response: str
    order: int
    edges: tuple[float, ...]
    ripple: float = 0.0
    attenuation: float = 0.0
    corner: str = "3db"
    method: str = "transform"

    @property
    def prototype(self) -> Prototype:
        """The lowpass with its cutoff at 1 rad/s."""
        return _prototype(self.response, self.order, self.ripple, self.attenuation, self.corner)

    def with_order(self, order: int) -> Filter:
        return replace(self, order=order)

    def orders_up_to(self, highest: int) -> range:
        """The orders that this response has."""
        step = RESPONSES[self.response].order_step
        return range(step, highest + 1, step)

    def natural_corner(self) -> float:
        """Where the cutoff lies on the response's own frequency scale."""
        return _corner(self.response, self.order, self.ripple, self.attenuation, self.corner)

    def evaluate(self, s: complex) -> complex:
        """H(s), by putting the band's frequency variable into the prototype."""
        # DC and the centre of a notch map to infinity, so step just beside them.
        s = s or 1e-30j * self.edges[0]
        lowpass = self.prototype.response
        low, high = math.tau * self.edges[0], math.tau * self.edges[-1]
        if self.band == "lowpass":
            return lowpass(s / low)
        if self.band == "highpass":
            return lowpass(low / s)
        if self.band == "allpass":
            return _allpass(self.prototype, s / low)
        if self.method == "pair":
            if self.band == "bandpass":
                return lowpass(low / s) * lowpass(s / high)
            return lowpass(s / low) + lowpass(high / s)
        detuning = (s + low * high / s) / (high - low)
        return lowpass(detuning if self.band == "bandpass" else 1 / (detuning or 1e-30j))


def _allpass(prototype: Prototype, s: complex) -> complex:
    result = (prototype.alpha - s) / (prototype.alpha + s) if prototype.alpha else 1 + 0j
    for pair in prototype.pairs:
        x = s / pair.omega
        result *= (x * x - x / pair.q + 1) / (x * x + x / pair.q + 1)
    return result


def _corner(response: str, order: int, ripple: float, attenuation: float, corner: str) -> float:
    if corner in ("delay", "6db"):
        return 1.0
    if corner == "phase":
        return math.exp(math.log(bessel_polynomial(order)[0]) / order)
    loss = {"3db": HALF_POWER_DB, "ripple": ripple, "stopband": attenuation}[corner]
    return shape(response, order, ripple, attenuation).edge(loss)


@lru_cache(maxsize=1024)
def _prototype(
    response: str, order: int, ripple: float, attenuation: float, corner: str
) -> Prototype:
    natural = shape(response, order, ripple, attenuation).prototype
    return natural.normalised(_corner(response, order, ripple, attenuation, corner))
