"""Whether runs keep their requirements."""

from collections.abc import Iterable, Sequence

import numpy as np

from spicegen.base.arrays import Flags, Reals
from spicegen.figures.features import Features
from spicegen.figures.requirement import Requirement, Verdict
from spicegen.figures.runs import Runs
from spicegen.figures.sweep import fine_sweep
from spicegen.figures.trial import Trial


def misses_of(trial: Trial, requirements: Sequence[Requirement]) -> Reals:
    """By requirement and run: how far it is overstepped, in its own unit. Negative if kept."""
    rows = [_miss(requirement, *requirement.extremes(trial)) for requirement in requirements]
    return np.array(rows) if rows else np.empty((0, len(trial.powers)))


def _verdict(trial: Trial, requirement: Requirement) -> Verdict:
    values = requirement.values(trial)[0]
    misses = _miss(requirement, values, values)
    point = int(misses.argmax())
    return requirement.verdict(trial, point, float(values[point]), float(misses[point]))


def _miss(requirement: Requirement, lowest: Reals, highest: Reals) -> Reals:
    """A value that is no number misses without bound."""
    with np.errstate(invalid="ignore"):
        found = np.fmax(highest - requirement.most, requirement.least - lowest)
    return np.where(np.isnan(found), np.inf, found)


def failing(requirements: Sequence[Requirement], misses: Reals) -> Flags:
    """By requirement and run, as `misses` is."""
    slacks = np.array([requirement.slack for requirement in requirements])
    return misses > slacks[:, None]


def verdicts(run: Runs, features: Features, requirements: Iterable[Requirement]) -> list[Verdict]:
    """On one response, with a sweep that is fine enough to find its worst points."""
    wanted = list(requirements)
    trial = Trial(run, fine_sweep(run, features, wanted))
    return [_verdict(trial, requirement) for requirement in wanted]
