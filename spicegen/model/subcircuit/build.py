"""From a validated spec to a subcircuit."""

import math

from spicegen.base.errors import located
from spicegen.expr.definitions import Definitions
from spicegen.expr.nodes import Value
from spicegen.model import ideal
from spicegen.model.protocol import Model
from spicegen.model.subcircuit import describe, live_gain, stability
from spicegen.model.subcircuit.draft import Draft
from spicegen.model.subcircuit.order_table import ORDER_PARAMETER, OrderTable
from spicegen.model.subcircuit.stages import Gain, Initialised, Offset, Stage, Subcircuit, series


def build_subcircuit(model: Model, *, name_numbers: bool = False) -> Subcircuit:
    """With `name_numbers`, a filter's α, ω and Q get names, and are looked up in tables."""
    draft = Draft(model.name, model.where, Definitions(model.parameters, name_numbers=name_numbers))
    body = stage_of(model, draft)
    if draft.highest_q > stability.RESOLVABLE_Q:
        draft.warn(
            f"has a section with Q = {draft.highest_q:.3g}, beyond what a simulator can resolve",
            "lower the order, widen the band or the transition, or add damping",
        )
    return Subcircuit(
        model.name,
        describe.header(model) + draft.notes,
        model.pins,
        model.parameters,
        draft.definitions,
        body,
        stability.digits_for(draft.highest_q),
        draft.warnings,
    )


def stage_of(model: Model, draft: Draft) -> Stage:
    """The model's own stage, with its offset and its gain."""
    orders = model.orders
    with located(model.where):
        table = draft.orders = OrderTable(orders, draft.definitions) if orders else None
        core = model.body.stage(draft)
        gain = _gain(model, core, table, draft)
    offset = [Offset(model.in_offset)] if model.in_offset else []
    if isinstance(core, Initialised):
        return series(*offset, core._replace(gain=gain))
    return series(*offset, core, Gain(gain))


def _gain(model: Model, core: Stage, table: OrderTable | None, draft: Draft) -> Value:
    fixed = ideal.scale(model, model.values())
    if model.gain_at is None or model.traits.output_gain:
        return fixed
    if isinstance(model.gain_at, float) and ideal.gain_follows_parameters(model):
        omega = math.tau * model.gain_at
        return model.gain / live_gain.magnitude(core, omega, draft.definitions)
    tunable = model.body.tunable()
    if model.parameters and not (tunable and tunable.keeps_peak):
        draft.notes.append("The gain is scaled at the default parameters, and then stays fixed.")
    if table is None:
        return fixed
    scales = {n: ideal.scale(model, model.values({ORDER_PARAMETER: n})) for n in table.selectors}
    return draft.definitions.define("level", table.look_up(scales, table.is_valid))
