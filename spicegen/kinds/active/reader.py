"""`active` on a filter or on a section."""

import math
import re
from collections.abc import Iterator

from spicegen import kinds
from spicegen.base import limits, progress
from spicegen.base.errors import Problem, choices_hint, located, quoted
from spicegen.base.reading import read_text
from spicegen.base.units import hertz, to_digits
from spicegen.filters.definition import Filter
from spicegen.filters.mask import Mask
from spicegen.kinds.active.body import ActiveFilter
from spicegen.kinds.active.cascade import Cascade
from spicegen.kinds.active.keys import CAPACITORS, RESISTORS
from spicegen.kinds.active.opamp import IDEAL_GAIN, OpAmp, VendorModel
from spicegen.kinds.active.search.candidates import Supplies
from spicegen.kinds.active.search.plan import Wishes
from spicegen.kinds.active.search.synthesis import synthesise
from spicegen.kinds.filter.as_built import (
    check_size,
    filter_goal,
    low_yield,
    mask_warning,
    meeting_the_mask,
    model_for,
    poor_passband,
    refuse_ideal_keys,
    starts_for_yield,
)
from spicegen.kinds.filter.reader import least_design, read_request
from spicegen.measured.files import path_of
from spicegen.model.kind import Context, Reading
from spicegen.model.protocol import Model
from spicegen.parts.demand import read_demand
from spicegen.parts.goal import Goal, goal_of
from spicegen.parts.stock import Stock
from spicegen.parts.yield_design import Start, design_for_yield
from spicegen.spec.fields import Fields

_DEFAULT_GAIN = 1e6
_VENDOR_KEYS = ("model", "file", "pins", "supplies")
# With less bandwidth to spare, the correction is so large that the op-amp's own spread shows.
_SPARE_BANDWIDTH = 2.0
# Without any of this a file is plain SPICE, which every mode of ngspice reads alike.
_PSPICE_SYNTAX = re.compile(
    r"(?i)[{=]\s*\w*\(|\{|\b(value|table|[vi]switch|ako|res|cap|ind|noiseless|t_abs|t_measured)\b"
)


def read_active(fields: Fields, context: Context) -> Reading:
    refuse_ideal_keys(fields, "active")
    own: Fields = fields["active"]
    supplies = Supplies(
        _stock(own, "resistor", RESISTORS),
        _stock(own, "capacitor", CAPACITORS),
        _read_opamp(own["opamp"], context) if "opamp" in own else OpAmp(),
    )

    has_mask = "passband" in fields or "stopband" in fields
    demand = read_demand(own, has_mask or bool(fields.get("expect")))
    wishes = Wishes(own.get("topology", "auto"), is_for_yield=bool(demand))

    def build(goal: Goal) -> ActiveFilter:
        with located(fields.nodes["active"][0].where), progress.shown():
            cascade = Cascade(goal, synthesise(goal, wishes, supplies), supplies)
            if not cascade.is_stable():
                raise Problem("the circuit would oscillate with this op-amp", "choose a faster one")
            return ActiveFilter(cascade)

    def model_of(cascade: Cascade) -> Model:
        return model_for(ActiveFilter(cascade), fields, fields.get("gain", 1.0))

    def start(goal: Goal) -> Start:
        return Start(build(goal).cascade, model_of)

    miss = 0.0
    if "response" in fields:
        design, mask = _least_filter(fields)
        if demand:
            starts = starts_for_yield(
                design, mask, lambda one: start(filter_goal(one, mask, fields))
            )
            body = ActiveFilter(design_for_yield(starts, demand))
        else:
            body, miss = meeting_the_mask(
                design, mask, lambda one: build(filter_goal(one, mask, fields))
            )
    else:
        goal = goal_of(kinds.TYPES[fields["type"]].load().read(fields, context).body, fields, {})
        body = ActiveFilter(design_for_yield([start(goal)], demand)) if demand else build(goal)
    remedy = "use finer series or a better op-amp, or relax the mask"
    missed = mask_warning(fields, "active", miss, remedy)
    context.warnings.extend(missed or low_yield(model_of(body.cascade), fields, "active"))
    context.warnings.extend(_doubts(body.cascade, fields))
    return Reading(body)


def _least_filter(fields: Fields) -> tuple[Filter, Mask | None]:
    design, mask = read_request(fields)
    if design.method == "pair" and design.band == "bandreject":
        message = "a band-reject of method pair is a sum, and an op-amp filter is a cascade"
        raise fields.problem("method", message, "use method: transform")
    design = least_design(fields, design, mask)
    check_size(design, fields)
    return design, mask


def _stock(fields: Fields, kind: str, default: Stock) -> Stock:
    stock: Stock = fields.get(f"{kind}s", default)
    least, most = fields.get(f"{kind}_range", default[2:])
    return stock._replace(least=least, most=most)


def _read_opamp(fields: Fields, context: Context) -> OpAmp:
    gain = fields.get("gain", _DEFAULT_GAIN)
    if gain < 500:
        raise fields.problem(
            "gain",
            f"an open-loop gain of {gain:g} is too low to build on",
            "give it in dB, such as 100dB",
        )
    vendor = _read_vendor(fields, context) if any(key in fields for key in _VENDOR_KEYS) else None
    numbers = (
        fields.get("gbw", math.inf),
        min(gain, IDEAL_GAIN),
        fields.get("rout", 0.0),
        fields.get("noise", 0.0),
    )
    if "gbw_tolerance" in fields and "gbw" not in fields:
        raise fields.missing("gbw", "gbw_tolerance says how far it varies.")
    return OpAmp(*numbers, vendor, fields.get("gbw_tolerance", 0.0))


def _read_vendor(fields: Fields, context: Context) -> VendorModel:
    for key in ("model", "file", "pins", "gbw"):
        if key not in fields:
            raise fields.missing(
                key,
                "A vendor's op-amp takes model, file, pins, supplies, and the gbw of its data "
                "sheet.",
            )
    name, pins, path = fields["model"], fields["pins"], path_of(fields, context.folder)
    if not re.fullmatch(r"\w[\w./+-]{0,63}", name, re.ASCII):
        raise fields.problem(
            "model", f"{quoted(name)} is not a subcircuit's name", "copy it from the .SUBCKT line"
        )
    if any(pins.count(pin) != 1 for pin in ("plus", "minus", "out")):
        raise fields.problem(
            "pins",
            "pins needs plus, minus and out, once each",
            "write it like [plus, minus, vcc, vee, out]",
        )
    if ("vcc" in pins or "vee" in pins) and "supplies" not in fields:
        raise fields.missing("supplies", "For example, supplies: [15, -15].")
    low, high = sorted(fields.get("supplies", (-1.0, 1.0)))
    if not low < 0 < high:
        message = "the supplies must lie either side of the signal's ground"
        raise fields.problem("supplies", message, "for a single 5 V supply, write [2.5, -2.5]")
    text = re.sub(
        r"\n\s*\+", " ", re.sub(r"(?m)^\s*\*.*\n|;.*", "", read_text(path, limits.CSV_BYTES))
    )
    heads = re.findall(r"(?im)^\s*\.subckt\s+(\S+)(.*?)(?:params:.*|\S+\s*=.*)?$", text)
    counts = {label.lower(): len(rest.strip("() ").split()) for label, rest in heads}
    if name.lower() not in counts:
        hint = (
            choices_hint(name, [label for label, _ in heads]) if heads else "name a SPICE library"
        )
        raise fields.problem("model", f"{path.name} has no subcircuit {name}", hint)
    if counts[name.lower()] != len(pins):
        message = f"{name} has {counts[name.lower()]} pins, not {len(pins)}"
        raise fields.problem(
            "pins", message, "name each; gnd ties one to ground, and open leaves it free"
        )
    if title := re.match(r"\s*([^\s.].*)", text):
        message = (
            f"{path.name} starts with {quoted(title[1])}, which a simulator reads as an element"
        )
        context.warnings.append(
            fields.problem("file", message, "if it is a title, start it with *")
        )
    return VendorModel(name, path, pins, (high, low), bool(_PSPICE_SYNTAX.search(text)))


def _doubts(cascade: Cascade, fields: Fields) -> Iterator[Problem]:
    where = fields.nodes["active"][0].where
    needed = max(stage.needed_bandwidth for stage in cascade.stages)
    if cascade.opamp.gbw < _SPARE_BANDWIDTH * needed:
        yield Problem(
            "the values rest heavily on the op-amp's gbw, which varies from part to part",
            f"choose an op-amp with gbw: {hertz(to_digits(1.05 * _SPARE_BANDWIDTH * needed, 2))} "
            "or more",
            where,
        )
    yield from poor_passband(cascade, "use finer series, wider ranges or a better op-amp", where)
