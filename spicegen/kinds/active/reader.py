"""`active` on a filter, a section, an H(s) or a chain."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from spicegen import kinds
from spicegen.base import limits, progress
from spicegen.base.errors import Problem, located
from spicegen.base.units import hertz
from spicegen.figures.expect import read_expect
from spicegen.figures.limits.like import Like
from spicegen.figures.magnitude import Magnitude
from spicegen.filters.definition import Filter
from spicegen.kinds.active.body import ActiveFilter
from spicegen.kinds.active.cascade import Cascade
from spicegen.kinds.active.keys import CAPACITORS, RESISTORS
from spicegen.kinds.active.opamp import OpAmp
from spicegen.kinds.active.opamp_reader import read_opamp, read_signals
from spicegen.kinds.active.search.candidates import Supplies
from spicegen.kinds.active.search.choices import Wishes
from spicegen.kinds.active.search.refusals import faster_opamps
from spicegen.kinds.active.search.synthesis import opamps_of, synthesise
from spicegen.kinds.active.tables import swings
from spicegen.kinds.active.transfer_goal import roots_of, transfer_goal
from spicegen.kinds.filter import as_built
from spicegen.kinds.filter.reader import least_design, read_request
from spicegen.model.kind import Context, Reading
from spicegen.model.protocol import Body, Model
from spicegen.parts.demand import read_demand
from spicegen.parts.goal import Goal, goal_of, passband_error, worst_frequency
from spicegen.parts.monte_carlo import passband_spread
from spicegen.parts.stock import Stock, finer_series
from spicegen.parts.yield_design import Start, design_for_yield, steered
from spicegen.spec.fields import Fields
from spicegen.spec.remedies import Curable, Cures, scaled

# With less bandwidth to spare, the correction is so large that the op-amp's own spread shows.
_SPARE_BANDWIDTH = 2.0
# A circuit for an H(s) is refused if it is off by more, unless `expect` says what will do.
_MOST_ERROR_DB = 0.2


def read_active(fields: Fields, context: Context) -> Reading:
    is_a_section = "response" in fields or "shape" in fields
    as_built.refuse_ideal_keys(fields, "active", ("vd",) if is_a_section else ("vd", "params"))
    builder = _Builder(fields, context)
    if "response" in fields:
        cascade = builder.filter()
    else:
        body, parameters, *_ = kinds.TYPES[fields["type"]].load().read(fields, context)
        goal = goal_of(body, fields, {}) if is_a_section else builder.transfer(body, parameters)
        cascade = builder.for_goal(goal)
    if not builder.demand:
        cascade = steered(Start(cascade, builder.model_of), builder.where)
    builder.check(cascade)
    context.warnings.extend(as_built.low_yield(builder.model_of(cascade), fields, "active"))
    context.warnings.extend(_doubts(cascade, fields))
    return Reading(
        ActiveFilter(cascade, builder.cost_of_savings(cascade)), cures=_cures(builder.supplies)
    )


class _Builder:
    def __init__(self, fields: Fields, context: Context) -> None:
        self.fields, self.own = fields, fields["active"]
        self.where = fields.nodes["active"][0].where
        own, is_differential = self.own, fields.get("output") == "vd"
        if fields.get("input") == "vd" and not is_differential:
            remedy = "add output: vd, or remove input"
            raise fields.problem("input", "a differential input needs differential stages", remedy)
        if is_differential and own.get("topology", "auto") not in ("auto", "mfb"):
            raise own.problem(
                "topology", "a differential stage is of multiple feedback", "remove it"
            )
        opamp = read_opamp(own["opamp"], context, is_differential) if "opamp" in own else OpAmp()
        self.supplies = Supplies(
            _stock(own, "resistor", RESISTORS), _stock(own, "capacitor", CAPACITORS), opamp
        )
        self.signals = read_signals(own, opamp, fields.get("input") == "vd")
        self.demand = read_demand(own, "passband" in fields or bool(fields.get("expect")))
        self.wishes = Wishes(
            own.get("topology", "auto"), bool(self.demand), own.get("max_opamps"), is_differential
        )

    def _cascade(self, goal: Goal, wishes: Wishes) -> Cascade:
        with located(self.where), progress.shown():
            design = synthesise(goal, wishes, self.supplies)
            cascade = Cascade(goal, design, self.supplies, self.signals)
            if not cascade.is_stable():
                raise Problem("the circuit would oscillate with this op-amp", "choose a faster one")
            return cascade

    def model_of(self, cascade: Cascade) -> Model:
        return as_built.model_for(ActiveFilter(cascade), self.fields, self.fields.get("gain", 1.0))

    def _start(self, goal: Goal) -> Start:
        return Start(self._cascade(goal, self.wishes), self.model_of)

    def for_goal(self, goal: Goal) -> Cascade:
        if not self.demand:
            return self._cascade(goal, self.wishes)
        centred: Cascade = design_for_yield([self._start(goal)], self.demand)
        return centred

    def filter(self) -> Cascade:
        design, mask = read_request(self.fields)
        design = least_design(self.fields, design, mask)
        as_built.check_size(design, self.fields)

        def goal_for(design: Filter) -> Goal:
            goal = as_built.filter_goal(design, mask, self.fields)
            if design.method == "pair" and design.band == "bandreject":
                # A sum has zeros of its own, and is built from those.
                return replace(
                    goal, roots=roots_of(Model("", self.where, goal.body, gain=goal.scale))
                )
            return goal

        if self.demand:
            starts = as_built.starts_for_yield(design, mask, lambda one: self._start(goal_for(one)))
            centred: Cascade = design_for_yield(starts, self.demand)
            return centred
        body = as_built.meeting_the_mask(
            design, mask, lambda one: ActiveFilter(self.for_goal(goal_for(one)))
        )
        return body.cascade

    def transfer(self, body: Body, parameters: Mapping[str, float]) -> Goal:
        keys = {key: self.fields[key] for key in ("gain", "gain_at") if key in self.fields}
        gain = keys.get("gain", 1.0)
        every = read_expect(self.fields.get("expect", ()), gain, {})
        expect = [one for one in every if isinstance(one, (Magnitude, Like))]
        with located(self.where):
            goal = transfer_goal(Model("", self.where, body, parameters, **keys), expect)
            if (poles := len(goal.features.poles)) > limits.CIRCUIT_POLES:
                message = (
                    f"{poles} poles are over the limit of {limits.CIRCUIT_POLES} for real parts"
                )
                raise Problem(message, "split it into two models")
        return goal

    def check(self, cascade: Cascade) -> None:
        """Raises if it does not follow its H(s), or if the signal would take it past a rail."""
        is_judged = cascade.goal.band and not self.fields.get("expect")
        if is_judged and (error := passband_error(cascade)) > _MOST_ERROR_DB:
            raise Problem(
                f"with these parts the circuit would be off by {error:.2g} dB, at "
                f"{hertz(worst_frequency(cascade), 3)}",
                "choose a faster op-amp or finer series; or narrow the band, as with "
                "expect: [{from: 20, to: 20k, max_loss: 200}]",
                self.where,
            )
        if self.signals.peak and cascade.rails:
            name, swing = max(swings(cascade), key=lambda found: found[1])
            room = min(abs(rail - cascade.reference) for rail in cascade.rails)
            if swing > room * (1 + 1e-9):
                raise Curable(
                    f"{name} would swing by {swing:.3g} V, past a rail that is {room:.3g} V away",
                    "lower signal or the gain, or raise the supplies",
                    self.own.where("signal"),
                    [scaled("active.signal", self.signals.peak * room / swing, [0.99])],
                )

    def cost_of_savings(self, cascade: Cascade) -> str:
        """How much more the passband varies than it would without `max_opamps`."""
        if not cascade.design.has_savings:
            return ""
        text = f"On {opamps_of(cascade.stages)} op-amp(s), tolerances move the passband by "
        text += f"{passband_spread(cascade):.2g} dB (one sigma, at the worst frequency)"
        with suppress(Problem):
            usual = self._cascade(cascade.goal, self.wishes._replace(max_opamps=None))
            text += f"; on the usual {opamps_of(usual.stages)}, by {passband_spread(usual):.2g} dB"
        return f"{text}. That is the sensitivity that max_opamps leaves."


def _stock(fields: Fields, kind: str, default: Stock) -> Stock:
    stock: Stock = fields.get(f"{kind}s", default)
    least, most = fields.get(f"{kind}_range", default[2:])
    return stock._replace(least=least, most=most)


def _cures(supplies: Supplies) -> Cures:
    resistors, capacitors, opamp = supplies
    ladders = [
        finer_series("active.resistors", resistors),
        finer_series("active.capacitors", capacitors),
    ]
    if opamp.gbw < math.inf:
        ladders.insert(0, scaled("active.opamp.gbw", opamp.gbw, (3, 10)))
    return Cures("the stock values and the op-amp allow no closer circuit", ladders)


def _doubts(cascade: Cascade, fields: Fields) -> Iterator[Problem]:
    where = fields.nodes["active"][0].where
    needed = max(stage.needed_bandwidth for stage in cascade.stages)
    if cascade.opamp.gbw < _SPARE_BANDWIDTH * needed:
        yield Curable(
            "the values rest heavily on the op-amp's gbw, which varies from part to part",
            "a faster op-amp needs less correction",
            where,
            [faster_opamps(_SPARE_BANDWIDTH * needed)],
            "bandwidth",
        )
    remedy = "use finer series, wider ranges or a better op-amp"
    yield from as_built.poor_passband(
        cascade, remedy, where, _MOST_ERROR_DB if cascade.goal.band else as_built.POOR_DB
    )
