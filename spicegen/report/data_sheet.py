"""`spicegen measure`: the figures of a model as built, and the margin of each requirement."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.base.errors import Problem, located
from spicegen.base.units import engineering, to_digits
from spicegen.figures.gain import Passband, passband_of
from spicegen.figures.limits.circuit import Offset
from spicegen.figures.limits.step import USUAL_SETTLING
from spicegen.figures.one_run import OneRun
from spicegen.figures.requirement import Verdict
from spicegen.figures.trial import Sweep, Trial
from spicegen.model import ideal
from spicegen.model.as_built import is_stable, judged, run_of
from spicegen.model.protocol import Model
from spicegen.model.tabular import Cell, Table
from spicegen.report.formats import as_text, records_as_csv
from spicegen.report.listing import Report

_DIGITS = 6
# As a share of the lowest corner: as near to DC as a delay is read.
_NEAR_DC = 1e-3
# Each figure in words, and its unit.
_FIGURES = {
    "gain_db": ("gain", "dB"),
    "cutoff_hz": ("cutoff, 3 dB below the peak", "Hz"),
    "cutoff_low_hz": ("lower cutoff, 3 dB below the peak", "Hz"),
    "cutoff_high_hz": ("upper cutoff, 3 dB below the peak", "Hz"),
    "delay_s": ("group delay where the gain counts", "s"),
    "overshoot": ("overshoot", "%"),
    "rise_time_s": ("rise time, 10 to 90%", "s"),
    "settling_time_s": ("settling time, to 1%", "s"),
    "noise_vrms": ("noise, RMS", "V"),
    "offset_v": ("offset, at the worst", "V"),
    "input_impedance_ohm": ("input impedance, the least in the passband", "ohm"),
    "return_loss_db": ("return loss, the least in the passband", "dB"),
    "crossover_hz": ("crossover", "Hz"),
    "phase_margin_deg": ("phase margin", "deg"),
    "gain_margin_db": ("gain margin", "dB"),
}
_Figures = Iterator[tuple[str, float]]


class DataSheet(NamedTuple):
    """`loop_is_stable` is None without a plant."""

    model: Model
    figures: dict[str, float]
    verdicts: list[Verdict]
    loop_is_stable: bool | None

    def record(self) -> dict[str, object]:
        """As JSON has it."""
        figures: dict[str, object] = dict(self.figures)
        if self.loop_is_stable is not None:
            figures["loop_is_stable"] = self.loop_is_stable
        if self.model.body.board() and not is_stable(self.model):
            figures["is_stable"] = False
        rows = list(map(_verdict_record, self.verdicts))
        return {
            "model": self.model.name,
            "figures": figures,
            "requirements": rows,
            **self.model.judged_record,
        }


def data_sheet(model: Model) -> DataSheet:
    """A figure that has no meaning for the model, or no finite value, is left out."""
    with located(model.where):
        ideal.response(model, model.values())
        run = run_of(model, {})
        passband = passband_of(run, model.gain_at if isinstance(model.gain_at, float) else None)
        trial = Trial(run, Sweep(run.features, _judged_passband(model, run, passband)))
        figures = {}
        groups = [_of_the_gain, _of_the_step, _of_the_noise, _of_the_offset, _of_the_input]
        if (ports := model.body.ports()) and ports.impedance:
            # A part with two pins has no gain and no passband.
            groups = []
        elif model.traits.is_behavioural and not any(isinstance(x, Offset) for x in model.expect):
            # The DC at a circuit's probe may well be its bias.
            groups.remove(_of_the_offset)
        for group in groups:
            with suppress(Problem):
                for name, value in group(run, trial, passband):
                    figures[name] = value
        loop = trial.loop(run_of(model.plant, {})) if model.plant else None
        if loop:
            figures["crossover_hz"] = loop.crossovers[0]
            figures["phase_margin_deg"] = loop.phase_margins[0]
            figures["gain_margin_db"] = loop.gain_margins[0]
        figures = {k: to_digits(v, _DIGITS) for k, v in figures.items() if math.isfinite(v)}
        return DataSheet(model, figures, judged(model), bool(loop.is_stable[0]) if loop else None)


def _judged_passband(model: Model, run: OneRun, passband: Passband) -> Reals:
    """That of the mask, or else the one that was found."""
    bands = [one.band(run.features) for one in model.body.mask() if one.label == "passband"]
    places = [place for band in bands for place in run.sweep(*band)]
    if not places and (board := model.body.board()) and passband.reference is not None:
        # Up to the cutoff that was asked for, which may be the edge of a ripple.
        edges = [0.0, *board.cutoffs, math.inf]
        low, high = next(pair for pair in pairwise(edges) if passband.reference <= pair[1])
        places = [place for place in passband.frequencies if low <= place <= high]
    return np.unique(places or passband.frequencies)


def _of_the_gain(run: OneRun, trial: Trial, passband: Passband) -> _Figures:
    if passband.reference is not None:
        low = _NEAR_DC * run.features.span[0]
        places = Sweep(run.features, np.maximum(passband.reference, [low, 2 * low]))
        yield "gain_db", round(run.levels([passband.reference])[0], 7) + 0.0
        yield from passband.cutoffs.items()
        delay, beside = Trial(run, places).delays(slice(None))[0]
        # With sqrt(s) the delay grows without bound towards DC.
        if abs(delay - beside) <= 0.01 * abs(delay) + 1e-6 / run.features.span[1]:
            yield "delay_s", delay


def _of_the_step(run: OneRun, trial: Trial, passband: Passband) -> _Figures:
    yield "overshoot", round(trial.step.overshoots[0], 5)
    yield "rise_time_s", trial.step.rise_times[0]
    yield "settling_time_s", trial.step.settling_times(USUAL_SETTLING)[0]


def _of_the_noise(run: OneRun, trial: Trial, passband: Passband) -> _Figures:
    if run.circuit.noise:
        yield "noise_vrms", run.circuit.noise(0.0, math.inf)[0]


def _of_the_offset(run: OneRun, trial: Trial, passband: Passband) -> _Figures:
    if (offsets := run.circuit.offsets()) is not None:
        yield "offset_v", offsets[0]


def _of_the_input(run: OneRun, trial: Trial, passband: Passband) -> _Figures:
    yield "input_impedance_ohm", np.abs(trial.input_impedances(slice(None))).min()
    yield "return_loss_db", trial.return_losses(slice(None)).min()


def _verdict_record(verdict: Verdict) -> dict[str, Cell]:
    def finite(value: float | None) -> float | None:
        return to_digits(value, _DIGITS) if value is not None and math.isfinite(value) else None

    wanted = verdict.requirement
    return {
        "requirement": wanted.label,
        "value": finite(verdict.value),
        "limit": finite(verdict.limit),
        "margin": finite(-verdict.miss),
        "unit": "" if wanted.unit == "%" else wanted.unit,
        "frequency_hz": finite(verdict.frequency),
        "passed": verdict.passes,
    }


def _shown(value: float, unit: str) -> str:
    if unit == "%":
        return f"{100 * value:.2f}%"
    return (
        f"{round(value, 2) + 0.0:.2f} {unit}"
        if unit in ("dB", "deg")
        else engineering(value, unit, 4)
    )


def sheet_report(sheet: DataSheet) -> Report:
    """In the form of `spicegen table`."""
    notes = [sheet.model.body.summary(), *sheet.model.judged_record.values()]
    if not is_stable(sheet.model):
        notes.append("It is unstable on its own.")
    if plant := sheet.model.plant:
        state = "stable" if sheet.loop_is_stable else "UNSTABLE, so it keeps no margin"
        notes.append(f"The closed loop around {plant.name} is {state}.")
    figures = [(_FIGURES[k][0], _shown(v, _FIGURES[k][1])) for k, v in sheet.figures.items()]
    rows = [
        (
            found.requirement.label,
            found.requirement.shown(to_digits(found.value, 4)),
            f"at {'most' if found.is_most else 'least'} {found.requirement.shown(found.limit)}",
            found.requirement.shown(to_digits(-found.miss, 3)),
            engineering(found.frequency, "Hz", 3) if found.frequency else None,
            "kept" if found.is_kept else "just missed" if found.passes else "MISSED",
        )
        for found in sheet.verdicts
    ]
    columns = ("requirement", "value", "limit", "margin", "where", "result")
    tables = [
        Table("figures", "Figures as built", ("figure", "value"), figures),
        Table("requirements", "Requirements", columns, rows),
    ]
    return Report(sheet.model.name, notes, [table for table in tables if table.rows])


def sheets_as(style: str, models: Sequence[Model]) -> str:
    """`style` is text, json or csv."""
    sheets = list(map(data_sheet, models))
    if style == "text":
        return as_text(list(map(sheet_report, sheets)))
    if style == "json":
        return json.dumps([sheet.record() for sheet in sheets], indent=2) + "\n"
    records: list[dict[str, Cell]] = []
    for model, figures, verdicts, _ in sheets:
        rows: list[dict[str, Cell]] = [{"figure": k, "value": v} for k, v in figures.items()]
        rows += map(_verdict_record, verdicts)
        records += [{"model": model.name, **row, **model.judged_record} for row in rows]
    return records_as_csv(records, ("figure", "requirement", "value"))
