"""Running every check of every model, on all processors."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from spicegen.emit.subcircuits import render_model
from spicegen.errors import Problem, located
from spicegen.model.protocol import Model
from spicegen.netlist.library import Library
from spicegen.verify.cases import Case, parameter_sets
from spicegen.verify.ngspice_checks import NgspiceChecks
from spicegen.verify.port_checks import ngspice_port_checks, reader_port_checks
from spicegen.verify.reader_checks import check_interface, reader_checks
from spicegen.verify.results import Outcome, Result
from spicegen.verify.simulation import with_stand_ins
from spicegen.verify.vendor_check import check_vendor
from spicegen.workers import in_parallel

NGSPICE_TARGETS = ("ngspice", "spice")
_JOBS_PER_FILE = 32


class Job(NamedTuple):
    """`text` is the netlist under test, or the reason why `file` could not be read."""

    spec: str
    models: Sequence[Model]
    target: str
    file: str
    text: str | Problem
    ngspice: str | None
    is_on_disk: bool = False

    def split(self) -> list["Job"]:
        """Smaller jobs, for the workers to share."""
        size = math.ceil(len(self.models) / _JOBS_PER_FILE)
        starts = range(0, len(self.models), size)
        text = with_stand_ins(self.text, self.models) if isinstance(self.text, str) else self.text
        return [self._replace(models=self.models[k : k + size], text=text) for k in starts]


class Findings(NamedTuple):
    results: list[Result]
    warnings: list[Problem]


def run_jobs(jobs: Sequence[Job], workers: int | None) -> Findings:
    """The results in the jobs' order."""
    found = in_parallel(
        run_job, [part for job in jobs for part in job.split()], "verifying", workers
    )
    return Findings(
        [row for part in found for row in part.results],
        list(
            {
                (w.where and w.where.file, w.message): w
                for part in found[::-1]
                for w in part.warnings
            }.values()
        )[::-1],
    )


def run_job(job: Job) -> Findings:
    warnings: list[Problem] = []
    results = [
        Result(job.spec, model.name, job.target, engine, outcome)
        for model in job.models
        for engine, outcome in _checks(job, model, warnings)
    ]
    return Findings(results, warnings)


@lru_cache(maxsize=1)
def _library(text: str, target: str, file: str, is_on_disk: bool) -> Library:
    return Library(text, target, file, is_on_disk=is_on_disk)


def _checks(job: Job, model: Model, warnings: list[Problem]) -> Iterator[tuple[str, Outcome]]:
    netlist = render_model(model, job.target)
    with located(model.where):
        cases = [Case(model, netlist, parameters) for parameters in parameter_sets(model)]
    engine = "reader"
    try:
        if isinstance(job.text, Problem):
            raise job.text
        library = _library(job.text, job.target, job.file, job.is_on_disk)
        if failure := check_interface(model, library):
            yield engine, failure
            return
        with located(model.where):
            yield from ((engine, outcome) for outcome in reader_checks(model, library, cases))
            ports, found = model.body.ports(), cases[0].features
            found = found._replace(poles=found.poles + netlist.fitted_poles)
            if ports:
                yield from ((engine, o) for o in reader_port_checks(model, ports, library, found))
        warnings += library.warnings.values()
        if job.ngspice and job.target in NGSPICE_TARGETS:
            engine = "ngspice"
            checks = NgspiceChecks(job.ngspice, model, library, netlist)
            yield from ((engine, outcome) for outcome in checks.run(cases))
            if ports:
                outcomes = ngspice_port_checks(job.ngspice, checks.text, model, ports, found)
                yield from ((engine, outcome) for outcome in outcomes)
            if model.vendor:
                yield engine, check_vendor(job.ngspice, model, library)
    except Problem as problem:
        place = f"{problem.where}: " if problem.where else ""
        yield engine, Outcome("run", math.inf, 0.0, f"{place}{problem.message}; {problem.remedy}")
