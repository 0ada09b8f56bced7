"""Whether runs keep their requirements."""

from collections.abc import Sequence

import numpy as np

from spicegen.base.arrays import Flags, Reals
from spicegen.figures.one_run import OneRun
from spicegen.figures.requirement import Requirement, Verdict
from spicegen.figures.trial import Sweep, Trial


def misses_of(trial: Trial, requirements: Sequence[Requirement]) -> Reals:
    """By requirement and run: how far it is overstepped, in its own unit. Negative if kept."""
    rows = [_miss(requirement, *requirement.extremes(trial)) for requirement in requirements]
    return np.array(rows) if rows else np.empty((0, len(trial.powers)))


def verdict_of(run: OneRun, requirement: Requirement) -> Verdict:
    """On one response, with a sweep of its own."""
    frequencies = np.array(run.sweep(*requirement.band(run.features)))
    trial = Trial(run, Sweep(run.features, frequencies))
    values = requirement.values(trial)[0]
    misses = _miss(requirement, values, values)
    point = int(misses.argmax())
    verdict = requirement.verdict(float(values[point]), requirement.frequency_of(trial, point))
    return verdict._replace(remark=requirement.remark(trial))


def _miss(requirement: Requirement, lowest: Reals, highest: Reals) -> Reals:
    """A value that is no number misses without bound."""
    with np.errstate(invalid="ignore"):
        found = np.fmax(highest - requirement.most, requirement.least - lowest)
    return np.where(np.isnan(found), np.inf, found)


def failing(requirements: Sequence[Requirement], misses: Reals) -> Flags:
    """By requirement and run, as `misses` is."""
    slacks = np.array([requirement.slack for requirement in requirements])
    return misses > slacks[:, None]
