"""How noisy measured rows are, from the rows alone."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from spicegen.base.arrays import Reals

# Enough rows that a resonance among them does not move their median.
_WINDOW = 21
# The median size of the fourth differences of Gaussian noise, in standard deviations.
_MEDIAN_DIFFERENCE = 0.6745 * math.sqrt(70)
# The logarithm of pure noise's magnitude has a deviation of 0.64. Half of that is mostly noise.
_LOST = 0.32
# A floor needs so many rows to show, and lies at least this far below the peak.
_FEWEST_LOST_ROWS, _HIGHEST_FLOOR = 12, 0.05


def noise_of(values: Reals) -> Reals:
    """The standard deviation near each row, from fourth differences, which a smooth curve lacks."""
    if len(values) < _WINDOW:
        return np.zeros(values.shape)
    differences = np.abs(np.diff(values, 4, axis=0))
    differences = np.pad(differences, [(2, 2)] + [(0, 0)] * (values.ndim - 1), mode="symmetric")
    return np.median(neighbours(differences), axis=-1) / _MEDIAN_DIFFERENCE


def neighbours(values: Reals) -> Reals:
    """With a new last axis, which holds the rows around each row."""
    widths = [(_WINDOW // 2,) * 2] + [(0, 0)] * (values.ndim - 1)
    return sliding_window_view(np.pad(values, widths, mode="symmetric"), _WINDOW, axis=0)


def noise_floor(magnitudes: Reals) -> float:
    """The level of the rows that are nothing but noise, or 0 if there are none."""
    is_low = magnitudes < _HIGHEST_FLOOR * magnitudes.max()
    lost = magnitudes[is_low & (noise_of(np.log(magnitudes)) > _LOST)]
    return float(np.median(lost)) if len(lost) >= _FEWEST_LOST_ROWS else 0.0
