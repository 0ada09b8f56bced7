"""Whether one response keeps a requirement."""

from spicegen.figures.one_run import OneRun
from spicegen.figures.requirement import Requirement, Verdict


def verdict_on(run: OneRun, requirement: Requirement) -> Verdict:
    """NumPy is imported only for a requirement that needs it."""
    if found := requirement.quick_verdict(run):
        return found
    from spicegen.figures.judge import verdict_of

    return verdict_of(run, requirement)
