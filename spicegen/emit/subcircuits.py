"""Whole subcircuits, and whole files."""

import math
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from spicegen.base.errors import Collector, NameClash, Problem, located, quoted
from spicegen.base.units import engineering, hertz
from spicegen.emit.dialects import DIALECTS, Dialect, refusal
from spicegen.emit.layout import comment_text, render, wrap
from spicegen.emit.lowering import lower
from spicegen.emit.sheet import Approximation, Sensed, Sheet, Signal
from spicegen.model.ports import GROUND, port_pins
from spicegen.model.protocol import Model
from spicegen.model.subcircuit.build import build_subcircuit


class Netlist(NamedTuple):
    """One model's text. The approximations and the step hold at the default parameters."""

    text: str
    warnings: list[Problem]
    approximations: list[Approximation]
    safe_step: float
    companions: tuple[str, ...] = ()

    @property
    def fitted_poles(self) -> tuple[complex, ...]:
        """In rad/s."""
        return tuple(pole for found in self.approximations for pole in found.poles)


def render_library(
    models: Sequence[Model], target: str, warnings: list[Problem], folder: Path = Path()
) -> str:
    """The text of a file in that folder. The models' warnings are appended to `warnings`."""
    faults, names = Collector(), {model.name.lower() for model in models}
    texts = [render(target, "library", {"title": DIALECTS[target].title})]
    for model in models:
        with faults:
            netlist = render_model(model, target)
            for taken in sorted(names.intersection(map(str.lower, netlist.companions))):
                message = f"{model.name} needs the name {taken}, which another model has"
                raise Problem(message, "rename one of the two", model.where)
            if (
                model.vendor
                and (line := _include(model.vendor.file, target, folder, model)) not in texts
            ):
                texts.append(line)
            texts.append(netlist.text)
            warnings += netlist.warnings
    faults.raise_if_any()
    return "\n".join(texts)


def _include(file: Path, target: str, folder: Path, model: Model) -> str:
    try:
        name = Path(os.path.relpath(file, folder)).as_posix()
    except ValueError:
        name = file.resolve().as_posix()  # On another Windows drive.
    if not re.fullmatch(r"[\w .,+()@~:/-]{1,110}", name, re.ASCII):
        remedy = "use ASCII letters and digits, in a path of up to 110 characters"
        raise Problem(f"a netlist cannot name the file {quoted(name)}", remedy, model.where)
    return render(target, "include", {"file": name})


def render_model(model: Model, target: str) -> Netlist:
    """One subcircuit with its header."""
    dialect = DIALECTS[target]
    subcircuit = build_subcircuit(model, name_numbers=dialect.sections == "laplace")
    sheet = Sheet(
        dialect, subcircuit.definitions, subcircuit.digits, simetrix_form=model.simetrix_form
    )
    with located(model.where):
        if model.traits.terminals:
            lower(sheet, subcircuit.body, Signal(model.pins[0]))
        else:
            _add_output(sheet, model, lower(sheet, subcircuit.body, _add_input(sheet, model)))
        step = sheet.safe_step < math.inf and engineering(sheet.safe_step, "s", 2)
        body = sheet.parameter_lines() + "".join(sheet.parts)
        uses = sheet.uses | sheet.printer.functions_used
        values = {
            "name": model.name,
            "notes": map(comment_text, [*subcircuit.notes, *sheet.notes, *_pade_notes(sheet)]),
            "limits": render(target, "limits", {"uses": uses, "step": step}),
            "pins": subcircuit.pins,
            "parameters": [(name, sheet.value(v)) for name, v in subcircuit.parameters.items()],
            "body": body,
        }
    _refuse_keywords(model, dialect, body)
    text = wrap(
        "\n".join([render(target, "subcircuit", values), *sheet.companions.values()]),
        break_words=dialect.breaks_expressions,
        break_parameters=dialect.continues_parameters,
    )
    warnings = subcircuit.warnings + [warning.at(model.where) for warning in sheet.warnings]
    return Netlist(text, warnings, sheet.approximations, sheet.safe_step, tuple(sheet.companions))


def _refuse_keywords(model: Model, dialect: Dialect, body: str) -> None:
    for line, words in dialect.keywords if model.parameters else ():
        for label in model.parameters:
            use = rf"(?im)^{line}.*(\n\+.*)*\{{[^}}]*\b{label}\b"
            if re.fullmatch(words, label.lower()) and re.search(use, body):
                what = f'the parameter "{label}" here, since ngspice takes the name for a keyword'
                found = refusal(dialect, what, lambda other: not other.keywords, "rename it")
                raise NameClash(found.message, found.remedy, model.where)


def _pade_notes(sheet: Sheet) -> list[str]:
    delays = [found for found in sheet.approximations if found.kind == "pade"]
    if not delays:
        return []
    worst = min(delays, key=lambda found: found.high)
    reach = hertz(worst.high, 3)
    return [f"Delays are Pade approximants of order {worst.order}: within 1 degree up to {reach}."]


def _add_input(sheet: Sheet, model: Model) -> Signal:
    plus, minus = (*port_pins("in", model.input), GROUND)[:2]
    if model.input == "v":
        return Signal(plus)
    if model.input == "vd":
        return sheet.add_sum([Sensed(plus, minus)], name="input")
    sheet.add("current_input", plus=plus, minus=minus)
    return Signal("input")


def _add_output(sheet: Sheet, model: Model, signal: Signal) -> None:
    plus, minus = (*port_pins("out", model.output), GROUND)[:2]
    sheet.add(
        "output",
        name="out",
        is_current=model.output.startswith("i"),
        plus=plus,
        minus=minus,
        source=signal.node,
        gain=sheet.value(signal.weight),
    )
