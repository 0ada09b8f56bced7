"""The stable rational model of least order that follows a table or an expression."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from spicegen.base import limits, progress
from spicegen.base.errors import Problem
from spicegen.base.units import decibels, hertz, percent, to_digits
from spicegen.expr.nodes import Value
from spicegen.filters.section import Section
from spicegen.fitting import vector_fit
from spicegen.fitting.candidates import Candidate, Target
from spicegen.fitting.causes import cause_of_a_poor_fit
from spicegen.fitting.frequency_table import FrequencyTable
from spicegen.fitting.minimum_phase import bulk_delays
from spicegen.fitting.samples import Samples, expression_samples, table_samples
from spicegen.numerics.noise import noise_floor

# Without a stated tolerance: the worst error to aim for, and the RMS error past which to refuse.
AIM, MOST_RMS = 0.01, 0.1
_PATIENCE, _PATIENCE_FOR_A_DEMAND = 8, 12
# In Akaike's criterion a parameter costs 2. A pole can seek out the worst noise, so it costs more.
_PARAMETER_COST = 3.0
# More again for a resonance so narrow that it may rest on a stray row or two.
_NEEDLE_COST = 20.0
# Terms that cancel further than this drown a transient in rounding, for a slightly closer fit.
_MOST_CANCELLATION = 1e4
# A fit may rise this far over its ceiling, if that cuts its error to this share.
_WIDEST_HEADROOM, _WORTH_FREEING = 300.0, 0.7
# Neighbouring rows of a dense sweep tell little more than this many would.
_MOST_INDEPENDENT_ROWS = 500
# So few rows are no measurement: the straight lines between them are what was meant.
_ROWS_OF_A_SKETCH = 5


class Fit(NamedTuple):
    """(constant + the sum of the sections) * exp(-s * delay), over a band in Hz.

    `error` is the worst relative one. `caveat` is what the user must be warned of.
    """

    sections: tuple[Section, ...]
    constant: float
    delay: float
    band: tuple[float, float]
    error: float
    rms: float
    holds_dc: bool
    caveat: Problem | None
    demand: float | None
    # Under this share of the peak, the errors are relative to it. 0 without a noise floor.
    floor: float

    @property
    def order(self) -> int:
        return sum(section.order for section in self.sections)


@lru_cache(maxsize=256)
def fit_expression(expression: Value, band: tuple[float, float], tolerance: float | None) -> Fit:
    """A fit over the band, in Hz. A tolerance is a demand; without one, it aims for 1%."""
    return _fit(expression_samples(expression, band), tolerance, limits.FIT_ORDER, 0.0)


@lru_cache(maxsize=256)
def fit_table(
    table: FrequencyTable, band: tuple[float, float] | None, tolerance: float | None
) -> Fit:
    """As `fit_expression`, with errors at the rows, and with fewer poles than rows."""
    samples = table_samples(table, band)
    if not tolerance:
        floor = noise_floor(np.abs(samples.data[samples.is_stated]))
        samples = replace(samples, noise_floor=floor)
    # A stated delay says what happens between the rows, and poles may take over its turns.
    turns = int(4 * table.delay * samples.band[1])
    most = min(int(samples.is_stated.sum()) - 1 + turns, limits.FIT_ORDER)
    try:
        return _fit(samples, tolerance, most, table.delay)
    except Problem:
        if len(table.rows) > _ROWS_OF_A_SKETCH:
            raise
    fit = _fit(samples, tolerance or AIM, limits.FIT_ORDER, table.delay)
    caveat = Problem(
        f"{len(table.rows)} rows cannot carry a fit, so {fit.order} poles follow the straight "
        "lines between them",
        "add rows, or give the poles and zeros with type: laplace",
    )
    return fit._replace(caveat=fit.caveat or caveat)


class Progress:
    """Tells when more poles only follow noise. `rows` is the number of complex data."""

    def __init__(self, rows: int) -> None:
        self.equations = 2 * min(rows, _MOST_INDEPENDENT_ROWS)
        self.least_score, self.order = math.inf, 0

    def _score(self, order: int, rms: float, needles: int) -> float:
        """Akaike's criterion, corrected for few rows."""
        count, parameters = self.equations, 2 * order + 1
        spare = max(count - parameters - 1, 1e-9)
        score = 2 * count * math.log(max(rms, 1e-12)) + _PARAMETER_COST * parameters * count / spare
        return score + _NEEDLE_COST * needles

    def would_improve(self, order: int, rms: float, needles: int = 0) -> bool:
        """Whether such a fit is worth its poles more than any so far."""
        return self._score(order, rms, needles) < self.least_score

    def improves(self, order: int, rms: float, needles: int = 0) -> bool:
        """The same. If so, `order` becomes this one."""
        if is_better := self.would_improve(order, rms, needles):
            self.least_score, self.order = self._score(order, rms, needles), order
        return is_better

    def has_stalled(self, order: int, rms: float) -> bool:
        """A fit that explains next to nothing may just lack the poles to start."""
        return order >= self.order + _PATIENCE and (rms < 0.3 or order >= 30)


class _Choice(NamedTuple):
    found: Candidate
    target: Target
    delay: float


def _fit(samples: Samples, demand: float | None, most: int, known_delay: float) -> Fit:
    """Fits the samples times a known delay, some of which the poles may take over."""
    tolerance = demand or AIM
    targets = {
        delay: Target(samples, delay - known_delay, tolerance)
        for delay in _delay_candidates(samples, known_delay)
    }
    return best_fit(targets, demand, most, known_delay)


def best_fit(
    targets: dict[float, Target], demand: float | None, most: int, known_delay: float = 0.0
) -> Fit:
    """Of at most that order, for one of the targets, each of which stands under its delay."""
    samples, tolerance = next(iter(targets.values())).samples, demand or AIM
    contest = _Contest(demand, int(samples.is_stated.sum()), has_delay=known_delay > 0)
    with progress.shown():
        found, target, delay = _search(targets, contest, most)
    band = float(samples.frequency[0]), float(samples.frequency[-1])
    cause = partial(cause_of_a_poor_fit, samples, known_delay, most)
    check_closeness(band, demand, found.order, found.strain, found.rms, cause)
    found = target.shortened(found)
    worst, rms = rounded_up(found.worst), rounded_up(found.rms)
    caveat = noise_caveat(found.order, worst, rms) if found.worst > tolerance else None
    if found.overshoot > 1.1:
        caveat = Problem(
            f"the fit's gain reaches {found.overshoot:.2g} times what the data suggest, outside "
            "or between them",
            "add data there, or raise the tolerance",
        )
    *residues, constant = map(float, found.residues)
    sections = tuple(s for s in sections_of(found.poles, residues) if any(s.numerator))
    floor = rounded_up(samples.floor / np.abs(samples.data).max()) if samples.noise_floor else 0.0
    if floor:
        caveat = _floor_caveat(samples, found.order, rms)
    holds_dc = samples.dc is not None
    return Fit(sections, constant, delay, band, worst, rms, holds_dc, caveat, demand, floor)


def _floor_caveat(samples: Samples, order: int, rms: float) -> Problem:
    depth = decibels(np.abs(samples.data).max() / samples.noise_floor)
    return Problem(
        f"the rows sink into a noise floor at {decibels(samples.noise_floor):.0f} dB, "
        f"{depth:.0f} dB below their peak: the fit, of order {order}, follows those above it to "
        f"{percent(rms)} RMS",
        "below the floor the model is a guess; measure with more signal if that matters",
    )


class _Contest:
    """Weighs candidates as their order rises. `verdict` is the one that ends the search."""

    def __init__(self, demand: float | None, rows: int, *, has_delay: bool) -> None:
        self.demand, self.tolerance = demand, demand or AIM
        # With over one pole for two rows, a close fit proves little unless it is all but exact.
        self.trusted_order = math.inf if demand or has_delay else max(2, rows // 2)
        self.gains, self.closest_order = Progress(rows), 0
        self.verdict: _Choice | None = None
        self.best: _Choice | None = None
        # The first that is close but rises over the ceiling, and the first that is usable at all.
        self.unbounded: _Choice | None = None
        self.usable: _Choice | None = None
        # The one that is most worth its poles if it may rise over the ceiling, as a coil does.
        self.freed: _Choice | None = None
        self.gains_if_freed = Progress(rows)

    def enter(self, target: Target, delay: float, poles: list[complex]) -> Candidate:
        """Gives what these poles come to."""
        found = target.candidate(poles, is_bounded=False, levels=True)
        if found.overshoot > 1.05:
            is_usable = not self.unbounded and found.overshoot < math.inf
            if is_usable and found.strain <= (self.demand or AIM / 10):
                self.unbounded = _Choice(found, target, delay)
            if self._is_worth_freeing(target, found):
                self.freed = _Choice(found, target, delay)
            found = target.candidate(poles, is_bounded=True, levels=True)
        if found.overshoot == math.inf and self.best:
            return found
        is_trusted, is_bounded = found.order <= self.trusted_order, found.overshoot <= 1.1
        is_close = found.strain <= self.tolerance and (is_trusted or found.rms <= AIM / 20)
        if is_close and is_bounded:
            self.verdict = _Choice(found, target, delay)
        elif self.demand:
            closest = self.best.found.strain if self.best else math.inf
            if found.strain < 0.95 * closest:
                self.closest_order = found.order
            if not self.best or found.strain < closest:
                self.best = _Choice(found, target, delay)
        elif not self.best or (is_bounded and target.cancellation(found) < _MOST_CANCELLATION):
            if found.strain < 3 * AIM:
                found = target.candidate(poles, is_bounded=True, levels=False)
            if is_trusted and self.gains.improves(found.order, found.cost, target.needles(poles)):
                self.best = _Choice(found, target, delay)
            if not self.usable and max(found.rms, found.cost) <= MOST_RMS:
                self.usable = _Choice(found, target, delay)
        return found

    def _is_worth_freeing(self, target: Target, found: Candidate) -> bool:
        is_sound = found.overshoot < _WIDEST_HEADROOM and found.order <= self.trusted_order
        needles = target.needles(found.poles)
        return is_sound and self.gains_if_freed.improves(found.order, found.cost, needles)

    def is_over(self, order: int) -> bool:
        """Whether orders above this one are not worth a trial."""
        assert self.best
        if self.unbounded and order >= self.unbounded.found.order + 4:
            return True
        if not self.demand:
            return self.gains.has_stalled(order, self.best.found.rms)
        has_stalled = order >= self.closest_order + _PATIENCE_FOR_A_DEMAND
        return has_stalled and (self.best.found.strain < 0.5 or order >= 30)

    def winner(self) -> _Choice:
        """In want of a verdict, the one that is most worth its poles."""
        assert self.best
        if self.freed and not self.unbounded and not self.demand:
            found, target, _ = self.freed
            is_far_closer = found.cost < _WORTH_FREEING * self.best.found.cost
            if is_far_closer and target.cancellation(found) < _MOST_CANCELLATION:
                return self.freed
        is_poor = self.best.found.rms > MOST_RMS
        return self.unbounded or (self.usable if is_poor else None) or self.best


def _search(targets: dict[float, Target], contest: _Contest, most: int) -> _Choice:
    for order in vector_fit.orders_up_to(most):
        progress.show(f"fitting: order {order}")
        costs: dict[float, float] = {}
        for delay, target in targets.items():
            trials = target.search.trials(order)
            for trial in trials:
                if trial.cost > 2 * trials[0].cost or costs.get(delay, 0) > 2 * contest.tolerance:
                    break
                costs.setdefault(delay, contest.enter(target, delay, trial.poles).cost)
                if contest.verdict:
                    return contest.verdict
        if contest.is_over(order):
            break
        if order >= 6 and min(costs.values()) < 0.3:
            kept = sorted(costs, key=costs.__getitem__)[: 2 if order < 12 else 1]
            # Too long a delay leads early, and then stalls. The shortest needs more poles to win.
            kept += [min(costs)] * (min(costs.values()) > 0.05)
            targets = {delay: targets[delay] for delay in targets if delay in kept}
    return contest.winner()


def check_closeness(
    band: tuple[float, float],
    demand: float | None,
    order: int,
    worst: float,
    rms: float,
    find_cause: Callable[[], Problem | None],
) -> None:
    """Raises if the closest fit misses the demand, or without one, is too poor to use."""
    if worst <= demand if demand else rms <= MOST_RMS:
        return
    bound = percent(demand) if demand else f"{percent(MOST_RMS)} RMS"
    miss = percent(worst) if demand else f"{percent(rms)} RMS"
    message = (
        f"no stable fit is within {bound} from {hertz(band[0])} to {hertz(band[1])}: the closest, "
        f"of order {order}, is off by {miss}"
    )
    if cause := find_cause():
        raise Problem(f"{message}; {cause.message}", cause.remedy)
    if demand:
        accepted = percent(to_digits(1.1 * worst, 2))
        remedy = f"raise the tolerance to {accepted} or remove it" if worst < 0.5 else "remove it"
        raise Problem(message, f"{remedy}, or narrow the band to where the data are clean")
    raise Problem(message, "check the columns' units, or narrow fit's band to the clean data")


def noise_caveat(order: int, worst: float, rms: float) -> Problem:
    """The warning for a fit that stopped short of its aim."""
    return Problem(
        f"the data are too noisy or coarse for {percent(AIM)}: the fit stops at order {order}, "
        f"with an error of at most {percent(worst)}, and {percent(rms)} RMS",
        "state a tolerance to accept or to demand a figure",
    )


def rounded_up(error: float) -> float:
    """To three digits, since a header states it as a bound."""
    error = max(error, 1e-6)
    step = 10.0 ** (math.floor(math.log10(error)) - 2)
    return math.ceil(error / step) * step


def _delay_candidates(samples: Samples, known: float) -> list[float]:
    data, phase = samples.data, samples.phase
    usable = samples.has_phase
    omega = math.tau * samples.frequency[usable]
    if len(omega) < 3:
        return [known]
    top = float(omega[-1])
    turn, late = (
        top * delay for delay in bulk_delays(omega, np.log(np.abs(data[usable])), phase[usable])
    )
    # Poles can stand in for a short delay, if there are rows enough to carry them.
    if abs(turn) < (1 if samples.is_stated.sum() > _ROWS_OF_A_SKETCH else 0.6):
        return [known]
    # Poles can make up for a delay taken too short, but not for one taken too long.
    # Zeros on the right add lag of their own, often unevenly, so the slopes overstate the delay.
    is_uneven = late < turn - 1.5
    angles = [turn, turn - 0.5, *[late - 0.5] * is_uneven, *[late - 8] * (is_uneven or turn > 10)]
    delays = [max(0.0, known + to_digits(angle / top, 6)) for angle in angles]
    return list(dict.fromkeys([known, *delays] if abs(turn) < 10 or is_uneven else delays))


def sections_of(poles: Sequence[complex], residues: Iterable[float]) -> Iterator[Section]:
    """A section for each pole or pair, from the amounts of `vector_fit.basis`."""
    values = iter(residues)
    for pole in poles:
        omega = abs(pole)
        if pole.imag:
            residue = complex(next(values), next(values))
            numerator = (
                -2 * (residue * pole.conjugate()).real / omega**2,
                2 * residue.real / omega,
            )
            yield Section(omega, numerator, (1.0, -2 * pole.real / omega, 1.0), "fitted pair")
        else:
            yield Section(omega, (next(values) / omega,), (1.0, 1.0), "fitted pole")
