"""`expect`: the user's own requirements."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from spicegen.base.errors import choices_hint
from spicegen.base.units import decibels
from spicegen.spec.fields import Fields


class Expectation(NamedTuple):
    """From `low` to `high` Hz the magnitude lies between `least` and `most` dB."""

    low: float
    high: float
    least: float
    most: float
    parameters: Mapping[str, float] = {}


def read_expectation(fields: Fields, gain: float, parameters: Mapping[str, float]) -> Expectation:
    """The limits in dB, of which the losses count from the model's `gain`."""
    if "at" in fields:
        fields.forbid(("from", "to"), "beside at")
    low = fields.get("at", fields.get("from", 0.0))
    high = fields.get("at", fields.get("to", math.inf))
    if low > high:
        raise fields.problem("to", "to lies below from", "swap them")
    if "gain" in fields and "within" not in fields:
        raise fields.missing("within", "It is the allowed deviation from gain, in dB.")
    if not any(key in fields for key in ("min_loss", "max_loss", "within")):
        raise fields.missing("min_loss", "Or give max_loss, or gain and within.")
    nominal, wanted = decibels(abs(gain)), decibels(abs(fields.get("gain", gain)))
    within = fields.get("within", math.inf)
    least = max(nominal - fields.get("max_loss", math.inf), wanted - within)
    most = min(nominal - fields.get("min_loss", -math.inf), wanted + within)
    if least > most:
        raise fields.problem("min_loss", "no gain can meet all these limits", "correct one of them")
    for name in fields.get("params", {}):
        if name.lower() not in map(str.lower, parameters):
            hint = choices_hint(name, parameters) if parameters else "remove params"
            raise fields.problem("params", f'the model has no parameter "{name}"', hint)
    return Expectation(low, high, least, most, fields.get("params", {}))
