"""A model as it is built, on the bench of `figures/`."""

from collections.abc import Callable, Iterator, Mapping

from spicegen.base.errors import Location, Problem
from spicegen.base.units import to_digits
from spicegen.figures.one_run import FormulaRun, OneRun
from spicegen.figures.requirement import Verdict
from spicegen.figures.verdicts import verdict_on
from spicegen.model import ideal
from spicegen.model.protocol import Model
from spicegen.spec.remedies import MISS, SLIGHT_MISS, Curable, Cures

Parameters = Mapping[str, float]


def run_of(model: Model, parameters: Parameters) -> OneRun:
    """By the model's own maths, with the approximant that it forces on its delays."""
    values = model.values(parameters)
    if board := model.body.board():
        return OneRun(board.response, model.features(values))
    pade = max((leaf.body.sampling() or leaf.traits).pade for leaf in model.leaves()) or None
    return FormulaRun(ideal.bench_response(model, values, pade), model.features(values))


def judged(model: Model, run_at: Callable[[Model, Parameters], OneRun] = run_of) -> list[Verdict]:
    """Each requirement at its own parameters. `run_at` may give a simulation for the maths."""
    runs: dict[tuple[tuple[str, float], ...], OneRun] = {}
    verdicts = []
    for requirement in model.requirements:
        if (key := tuple(requirement.parameters.items())) not in runs:
            runs[key] = run_at(model, requirement.parameters)
        verdicts.append(verdict_on(runs[key], requirement))
    return verdicts


def miss_warnings(model: Model, cures: Cures | None, where: Location) -> Iterator[Problem]:
    """One for the requirement that fails, or else for the one that is just missed."""
    limit, ladders = cures or Cures("change the model, or the requirement", ())
    missed = [found for found in judged(model) if not found.is_kept]
    if not missed:
        return
    worst = max(missed, key=lambda found: (not found.passes, found.miss / found.requirement.slack))
    wanted = worst.requirement
    what = f"its mask's {wanted.label}" if wanted.is_from_peak else wanted.label
    message = f"as built it misses {what} by {wanted.shown(to_digits(worst.miss, 2))}: {worst}"
    if len(missed) > 1:
        message += f"; it misses {len(missed) - 1} more"
    if worst.passes:
        yield Curable(message, "so small a miss does not fail verify", where, topic=SLIGHT_MISS)
    else:
        yield Curable(message, limit, where, ladders, MISS)
