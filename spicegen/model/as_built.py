"""A model as it is built, on the bench of `figures/`."""

from collections.abc import Callable, Iterable, Iterator, Mapping

from spicegen.figures.judge import verdicts
from spicegen.figures.requirement import Requirement, Verdict
from spicegen.figures.runs import OneRun, Runs, at_each
from spicegen.model import ideal
from spicegen.model.protocol import Model

Parameters = Mapping[str, float]


def run_of(model: Model, parameters: Parameters) -> Runs:
    """By the model's own maths, with the approximant that it forces on its delays."""
    if board := model.body.board():
        return OneRun(board.response)
    pade = max(leaf.traits.pade for leaf in model.leaves()) or None
    return OneRun(at_each(ideal.bench_response(model, model.values(parameters), pade)))


def judged(
    model: Model,
    requirements: Iterable[Requirement],
    run_at: Callable[[Model, Parameters], Runs] = run_of,
) -> Iterator[Verdict]:
    """Each at its own parameters. `run_at` may give a simulation in place of the maths."""
    groups: dict[tuple[tuple[str, float], ...], list[Requirement]] = {}
    for requirement in requirements:
        groups.setdefault(tuple(requirement.parameters.items()), []).append(requirement)
    for pairs, group in groups.items():
        features = model.features(model.values(dict(pairs)))
        yield from verdicts(run_at(model, dict(pairs)), features, group)
