"""The response of a LAPLACE, FREQ or CHEBYSHEV source, as plain elements."""

import re
from functools import lru_cache
from typing import NamedTuple

from spicegen.base.errors import Location, Problem, located
from spicegen.base.units import hertz, percent
from spicegen.convert.bodies import chebyshev_of, table_of
from spicegen.convert.constants import constant, default_of, overridable
from spicegen.convert.controls import varies
from spicegen.emit.dialects import DIALECTS
from spicegen.emit.lowering import lower
from spicegen.emit.printing import SheetPrinter
from spicegen.emit.sheet import Sheet, Signal
from spicegen.expr.definitions import Definitions
from spicegen.expr.nodes import FUNCTIONS, Expr, S, Value, call, names_in, substitute
from spicegen.filters.bands import fixed_paths
from spicegen.filters.definition import Filter
from spicegen.kinds.laplace.expansion import expression_stage
from spicegen.model.subcircuit.stability import poles_of
from spicegen.model.subcircuit.stages import (
    Delay,
    FitRequest,
    Gain,
    Measured,
    NonRational,
    leaves,
    series,
)
from spicegen.netlist.scope import Values
from spicegen.netlist.sources import Source

# Stand for the names in cached text, since a library repeats a few responses many times.
PREFIX, INPUT = "\x01", "\x02"
DIGITS = 15


class Realisation(NamedTuple):
    """`verdict` is "exact" or "fitted", and `gain` a factor still to be applied."""

    text: str
    node: str
    gain: Value
    verdict: str
    detail: str
    # In Hz, of a fit.
    band: tuple[float, float] | None = None


class Task(NamedTuple):
    """All that a realisation depends on, so that another process can do it."""

    core: Measured | Filter | None
    expression: Value
    defaults: tuple[tuple[str, float], ...]
    fit: FitRequest


class Plan(NamedTuple):
    """`done` is None while a fit is still to be made. `remarks` belong in the report."""

    task: Task
    done: Realisation | None
    remarks: list[str]


def plan(source: Source, values: Values, fit: FitRequest) -> Plan:
    """All but the fit. Raises `Problem` with the reason against the source."""
    fixed: dict[str, float] = {}
    core: Measured | Filter | None = None
    remarks = []
    if source.kind == "laplace":
        expression = values.scope.parse(source.body)
        _refuse_unknown_functions(expression, source.body)
    elif source.kind == "freq":
        table, delay = table_of(source.body, values, fixed)
        if len(table.rows_within(fit.band)) < 2 <= len(table.rows_within(None)):
            fit = fit._replace(band=None)
            remarks.append("--band misses its rows, so it is fitted over its own")
        core, expression = Measured(table, fit), call("exp", -delay * S)
        if not table.rows_within(None):
            core, expression, remarks = None, 0.0, ["every row is zero"]
    else:
        core, expression = chebyshev_of(source.body, values, fixed), 1.0
    if varies(expression):
        raise Problem("the response depends on the circuit or on time", "rewrite it by hand")
    names = sorted(names_in(expression) - {"s"})
    task = Task(core, expression, tuple((name, default_of(name, values)) for name in names), fit)
    while isinstance(found := _realise(task, may_fit=False), list):
        # A constant exponent may be all that keeps the response from being rational.
        constants = [name for name in found if not overridable(name, values.scope)]
        fixed |= {name: constant(name, values) for name in constants or found}
        task = task._replace(expression=substitute(expression, fixed))
    if frozen := ", ".join(f"{name} = {value:g}" for name, value in sorted(fixed.items())):
        remarks.append(f"holds for {frozen} only")
    return Plan(task, found, remarks)


def fitted(task: Task) -> Realisation | Problem:
    """Does the task that a plan has left, or gives the reason why it cannot be done."""
    try:
        with located(Location("")):
            found = _realise(task, may_fit=True)
    except Problem as problem:
        return problem
    assert isinstance(found, Realisation)
    return found


def _refuse_unknown_functions(value: Value, body: str) -> None:
    if not isinstance(value, Expr) or "s" not in value.names:
        return
    if value.kind == "call" and value.label not in FUNCTIONS:
        written = re.search(rf"(?i)\b{re.escape(value.label)}\b", body)
        raise Problem(
            f"this file does not define the function {written[0] if written else value.label}",
            "copy its .FUNC into the file",
        )
    for argument in value.args:
        _refuse_unknown_functions(argument, body)


@lru_cache(maxsize=4096)
def _realise(task: Task, *, may_fit: bool) -> Realisation | list[str] | None:
    """Or the names that must first become numbers, since a fit would depend on them."""
    core, expression, defaults, fit = task
    definitions = Definitions(dict(defaults), prefix=PREFIX)
    stage = expression_stage(expression, definitions, fit)
    parts = list(leaves(stage))
    if any(isinstance(part, Delay) and definitions.default(part.time) < 0 for part in parts):
        raise Problem("a negative delay would answer before its input", "check its sign")
    to_fit = [part.expression for part in parts if isinstance(part, NonRational)]
    if live := {name for part in to_fit for name in names_in(part)} - {"s"}:
        return sorted(live)
    if to_fit and not fit.band:
        raise Problem("the response is not rational, so it needs a fit", "give --band LOW HIGH")
    if not may_fit and (to_fit or isinstance(core, Measured)):
        return None
    details = ["unstable"] * any(pole.real > 0 for pole in poles_of(stage, definitions))
    if isinstance(core, Filter):
        stage = series(*fixed_paths(core)[0], Gain(1 / core.prototype.peak))
        details.append(f"Chebyshev {core.band} of order {core.order}")
    elif core:
        stage = series(core, stage)
    sheet = Sheet(DIALECTS["spice"], definitions, prefix=PREFIX)
    node, gain = lower(sheet, stage, Signal(INPUT))
    details += [
        f"{hertz(part.low)} to {hertz(part.high)}, order {part.order}, error "
        f"{percent(part.error)}, {percent(part.rms)} RMS"
        for part in sheet.approximations
    ]
    details += [f"warning: {warning.message.partition(': ')[0]}" for warning in sheet.warnings]
    band = next(((part.low, part.high) for part in sheet.approximations), None)
    verdict = "fitted" if sheet.approximations else "exact"
    printer = SheetPrinter(sheet, DIGITS)
    return Realisation(
        printer.parameters() + printer.elements(), node, gain, verdict, "; ".join(details), band
    )
