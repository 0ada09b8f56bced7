"""The limits that a model's magnitude must keep: its mask, and the user's `expect`."""

import math

from spicegen.base.units import decibels
from spicegen.model import ideal
from spicegen.model.features import Features
from spicegen.model.protocol import Model
from spicegen.spec.expectations import Expectation

# A limit that is overstepped by no more than this is kept.
SLACK_DB = 1e-4


def requirements(model: Model, peak: float | None = None) -> list[tuple[str, Expectation]]:
    """Each with a label. The mask counts from `peak`, in dB, which by default is the model's."""
    found = [(f"expect {number}", wanted) for number, wanted in enumerate(model.expect, 1)]
    if mask := model.body.mask():
        if peak is None:
            values = model.values()
            peak = decibels(abs(ideal.scale(model, values)) * ideal.peak_of(model, values))
        found += [
            (label, limit._replace(least=peak + limit.least, most=peak + limit.most))
            for label, limit in mask
        ]
    return found


def requirement_band(wanted: Expectation, found: Features) -> tuple[float, float]:
    """An open end stops where the model's response has nothing more to show."""
    low, high = found.band
    if not wanted.high:
        return (1e-7 * low,) * 2
    reach = 1 if found.rows or found.clock else 100
    end = wanted.high if wanted.high < math.inf else max(high, wanted.low) * reach
    return wanted.low or min(low, end) / (1 if found.rows else 100), end
