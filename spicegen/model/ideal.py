"""The response that a spec asks for, from its own maths and not from any netlist's sections."""

import math
import statistics

from spicegen.base.errors import Problem
from spicegen.base.units import hertz
from spicegen.expr.evaluate import Response
from spicegen.figures.one_run import OneRun
from spicegen.filters.peak import peak
from spicegen.model.protocol import Model, Values
from spicegen.model.subcircuit.order_table import ORDER_PARAMETER

# A magnitude this far from those around it is that of a zero or a pole, but for rounding.
_ROUNDING, _FEW_POINTS = 1e-13, 12
# A peak that falls by this factor within this share of its frequency is a pole.
_NEEDLE, _BESIDE_A_POLE = 10.0, 1e-7


def response(model: Model, values: Values) -> Response:
    """H(s), with the model's gain."""
    if model.terminals.is_part:
        raise Problem(
            f"{model.name} is a part for wiring by hand, and has no response of its own",
            "choose a model with an input and an output",
        )
    return bench_response(model, values)


def bench_response(model: Model, values: Values, pade: int | None = None) -> Response:
    """What a bench reads. `pade` puts that approximant in place of a sampled model's delays."""
    factor, unscaled = scale(model, values), model.body.response(values, pade)
    return lambda s: factor * unscaled(s)


def offset_response(model: Model, values: Values, s: complex, pade: int | None = None) -> complex:
    """The output that the input offsets alone would give, if they were signals at s."""
    total = 0j
    for stage in model.traits.stages:
        total = total * bench_response(stage, values, pade)(s)
        total += offset_response(stage, values, s, pade)
    return scale(model, values) * total + model.in_offset * bench_response(model, values, pade)(s)


def near_dc(model: Model, values: Values) -> complex:
    """A value of s that stands for DC, where an expression may well read 0/0."""
    return 1e-14j * model.features(values).span[0]


def has_pole_at_dc(model: Model, values: Values) -> bool:
    """Whether the magnitude goes on rising towards DC."""
    unscaled, s = model.body.response(values), near_dc(model, values)
    return abs(unscaled(s)) > 1.1 * abs(unscaled(1e3 * s))


def gain_follows_parameters(model: Model) -> bool:
    """Whether the netlist works out `gain_at` itself. If not, the defaults fix the scale."""
    if not model.parameters or not isinstance(model.gain_at, float):
        return False
    return all(leaf.body.has_closed_form(leaf.parameters) for leaf in model.leaves())


def scale(model: Model, values: Values) -> float:
    """The factor that `gain` and `gain_at` come to."""
    if model.traits.output_gain:
        return model.traits.output_gain
    if model.gain_at is None:
        return model.gain
    if not gain_follows_parameters(model):
        order = {ORDER_PARAMETER: values[ORDER_PARAMETER]} if model.orders else {}
        values = model.values(order)
    tables = [leaf.orders for leaf in model.leaves()]
    if any(orders and values[ORDER_PARAMETER] not in orders for orders in tables):
        return 0.0
    return model.gain / magnitude_where_the_gain_counts(model, values)


def magnitude_where_the_gain_counts(model: Model, values: Values) -> float:
    """At `gain_at`, and before `gain`."""
    if isinstance(model.gain_at, float):
        return _magnitude_at(model, values, model.gain_at)
    return peak_of(model, values)


def _magnitude_at(model: Model, values: Values, frequency: float) -> float:
    unscaled = model.body.response(values)
    s = 1j * math.tau * frequency or near_dc(model, values)
    try:
        here, beside = abs(unscaled(s)), abs(unscaled(s * (1.0001 if frequency else 1e3)))
    except ZeroDivisionError:
        here = beside = 0.0
    widest = 1e8 if frequency else 1.1
    is_regular = beside / widest < here < beside * widest or (here and not beside)
    if not is_regular or _is_lost_in_rounding(model, values, here):
        raise Problem(
            f"the response is 0 or infinite at {hertz(frequency)}, so gain_at cannot scale it",
            "choose a frequency in the passband",
        )
    return here


def _is_lost_in_rounding(model: Model, values: Values, magnitude: float) -> bool:
    """A polynomial in z is not quite 0 at its zeros, so neither is a side of the ratio."""
    found, unscaled = model.features(values), model.body.response(values)
    if not found.clock:
        return False
    places = found.frequencies(*found.band, _FEW_POINTS)
    sizes = [abs(unscaled(1j * math.tau * 0.99 * place)) for place in places]
    return not _ROUNDING * max(sizes) < magnitude < statistics.median(sizes) / _ROUNDING


def peak_of(model: Model, values: Values) -> float:
    """The largest magnitude before `gain`."""
    if known := model.body.peak(values):
        return known
    found, unscaled = model.features(values), model.body.response(values)
    if board := model.body.board():
        return 10 ** (OneRun(board.response, found).peak / 20)
    low, high = found.band
    if not found.rows:
        low, high = low / 1e6, high if found.clock else high * 1e6
    largest, place = peak(unscaled, found.frequencies(low, high, 2000, 4) + [*found.rows[:1]])

    def size(frequency: float) -> float:
        return abs(unscaled(1j * math.tau * frequency))

    if not largest or any(pole.imag and not pole.real for pole in found.poles):
        is_finite = False
    elif found.rows:
        is_finite = True
    elif place < 1.1 * low:
        is_finite = largest <= 1.01 * size(10 * low)
    elif place == high and not found.clock:
        is_finite = largest <= 1.01 * size(high / 10)
    else:
        # A pole of a loop of delays is in no list, but the search ends just beside it.
        is_finite = largest < _NEEDLE * size(place * (1 - _BESIDE_A_POLE))
    if not is_finite:
        raise Problem("the response has no finite peak", "give gain_at a frequency")
    return largest
