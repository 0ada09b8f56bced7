"""The largest magnitude of a response."""

import math
from collections.abc import Callable, Iterable

from spicegen.expr.nodes import number
from spicegen.filters.bands import fixed_paths
from spicegen.filters.definition import Filter
from spicegen.numerics.roots import roots
from spicegen.numerics.search import log_spaced, maximum


def around_poles(poles: Iterable[complex], steps: int) -> list[float]:
    """Frequencies in Hz across each resonance, however narrow."""
    points = (
        (pole.imag + 2 * pole.real * step / steps) / math.tau
        for pole in poles
        if pole.imag > 0
        for step in range(-steps, steps + 1)
    )
    return [point for point in points if point > 0]


def peak(
    response: Callable[[complex], complex], frequencies: Iterable[float]
) -> tuple[float, float]:
    """The magnitude and its frequency, searched around the given ones."""
    return maximum(lambda f: abs(response(1j * math.tau * f)), sorted(set(frequencies)))


def filter_roots(design: Filter) -> tuple[list[complex], list[complex]]:
    """The zeros and the poles, in rad/s. The zeros of a band-reject pair are left out."""
    zeros: list[complex] = []
    poles: list[complex] = []
    paths = fixed_paths(design)
    for section in (section for path in paths for section in path):
        omega = number(section.omega, {})
        for found, side in ((zeros, section.numerator), (poles, section.denominator)):
            found += [omega * root for root in roots([number(value, {}) for value in side])]
    return zeros if len(paths) == 1 else [], poles


def filter_peak(design: Filter) -> float:
    """The largest magnitude, as a factor."""
    if design.method != "pair":
        return 1.0 if design.band == "allpass" else design.prototype.peak
    grid = log_spaced(design.edges[0] / 1e8, design.edges[1] * 1e8, 1000)
    return peak(design.evaluate, grid + around_poles(filter_roots(design)[1], 4))[0]
