"""One-dimensional searches."""

import math
from collections.abc import Callable, Sequence

_ROUGH_STEPS, _STEPS = 9, 45
_GOLDEN = (math.sqrt(5) - 1) / 2


def log_spaced(low: float, high: float, count: int) -> list[float]:
    """`count` points at equal ratios, with both ends."""
    inner = [low * (high / low) ** (index / (count - 1)) for index in range(count - 1)]
    return [*inner, high]


def crossing(is_past: Callable[[float], bool], before: float, past: float) -> float:
    """Bisect for the point where `is_past` turns true."""
    while (middle := (before + past) / 2) not in (before, past):
        if is_past(middle):
            past = middle
        else:
            before = middle
    return middle


def maximum(
    function: Callable[[float], float], grid: Sequence[float], within: float = 0.5
) -> tuple[float, float]:
    """The largest value and its place.

    Each local maximum on the sorted grid is refined, if it is `within` that share of the best.
    """
    values = [function(point) for point in grid]
    best, rough = max(zip(values, grid)), []
    for index in range(1, len(grid) - 1):
        left, value, right = values[index - 1 : index + 2]
        stands_out = value - min(left, right) > 1e-14 * abs(value)
        if value >= max(left, right) and stands_out and value > best[0] - within * abs(best[0]):
            ends = grid[index - 1], grid[index + 1]
            rough.append((_golden_section(function, *ends, _ROUGH_STEPS)[0], ends))
    top = max([best[0], *(value for value, _ in rough)])
    for value, ends in rough:
        if value >= top - 0.003 * abs(top):
            best = max(best, _golden_section(function, *ends, _STEPS))
    return best


def _golden_section(
    function: Callable[[float], float], low: float, high: float, steps: int
) -> tuple[float, float]:
    inner = low + _GOLDEN * (high - low)
    best = function(inner)
    for _ in range(steps):
        probe = low + _GOLDEN * (inner - low)
        value = function(probe)
        if value > best:
            high, inner, best = inner, probe, value
        else:
            low, high = high, probe
    return best, inner
