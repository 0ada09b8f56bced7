"""The least order, and the delay, at which a fit of a response is close enough.

The order rises from 0. At each one, vector fitting places the poles for each delay that is still in
the running. The first close fit ends the search. Without one, Akaike's criterion picks the fit that
is most worth its poles, or if the spec demands a tolerance, the closest wins.
"""

import math
from typing import NamedTuple

from spicegen.base import progress
from spicegen.fitting import vector_fit
from spicegen.fitting.candidates import LEVELLING_REACH, OVER_THE_CEILING, Candidate, Target
from spicegen.fitting.closeness import (
    AIM,
    CLOSER,
    LATEST_START,
    MOST_RMS,
    NO_FIT_YET,
    PATIENCE_FOR_A_DEMAND,
    Akaike,
)

# With a worst error over this, a fit may only lack the poles to start.
_FAR_FROM_A_DEMAND = 0.5
# A fit that is close but rises over its ceiling waits so many orders for one that does not.
_PATIENCE_FOR_A_BOUNDED_FIT = 4
# A fit may rise this far over its ceiling, if that cuts its error to this share.
_WIDEST_HEADROOM, _WORTH_FREEING = 300.0, 0.7
# Terms that cancel further than this drown a transient in rounding, for a slightly closer fit.
_MOST_CANCELLATION = 1e4
# Errors this small are proof: of a fit with many poles, and of a response that goes on rising.
_ALL_BUT_EXACT, _SURELY_RISING = AIM / 20, AIM / 10
# The poles from another start are tried if they leave less than this many times the best's cost.
_RIVAL = 2
# From these orders on, only the best two delays and then the best one stay in the running.
_TWO_DELAYS_LEFT, _ONE_DELAY_LEFT = 6, 12
# While every RMS error is over this, the shortest delay stays too.
_ROUGH = 0.05


class Choice(NamedTuple):
    found: Candidate
    target: Target
    delay: float


def search_orders(targets: dict[float, Target], contest: "Contest", highest: int) -> Choice:
    """`targets` has the samples as each delay, in seconds, leaves them."""
    for order in vector_fit.orders_up_to(highest):
        progress.show(f"fitting: order {order}")
        costs = {}
        for delay, target in targets.items():
            costs[delay] = _try_order(order, target, delay, contest)
            if contest.close:
                return contest.close
        if contest.is_over(order):
            break
        targets = {delay: targets[delay] for delay in _delays_still_running(costs, order)}
    return contest.winner()


def _try_order(order: int, target: Target, delay: float, contest: "Contest") -> float:
    """Gives the cost of the best poles. If those are nearly close, their rivals enter too."""
    best, *rivals = target.search.trials(order)
    cost = contest.enter(target, delay, best.poles).cost
    for rival in rivals if cost <= _RIVAL * contest.tolerance else ():
        if rival.cost <= _RIVAL * best.cost and not contest.close:
            contest.enter(target, delay, rival.poles)
    return cost


def _delays_still_running(costs: dict[float, float], order: int) -> list[float]:
    if order < _TWO_DELAYS_LEFT or not min(costs.values()) < NO_FIT_YET:
        return list(costs)
    kept = sorted(costs, key=costs.__getitem__)[: 2 if order < _ONE_DELAY_LEFT else 1]
    # Too long a delay leads early, and then stalls. The shortest needs more poles to win.
    if min(costs.values()) > _ROUGH:
        kept.append(min(costs))
    return [delay for delay in costs if delay in kept]


class Contest:
    """Weighs candidates as their order rises, and keeps the best of each sort."""

    def __init__(self, demand: float | None, rows: int, *, has_delay: bool) -> None:
        self.demand, self.tolerance = demand, demand or AIM
        # With over one pole for two rows, a close fit proves little unless it is all but exact.
        self.trusted_order = math.inf if demand or has_delay else max(2, rows // 2)
        self.akaike, self.akaike_if_freed, self.closest_order = Akaike(rows), Akaike(rows), 0
        # The one that ends the search, and until then the best under the ceiling.
        self.close: Choice | None = None
        self.best: Choice | None = None
        # Of those that rise over the ceiling, as a coil does: the first close one, and the best.
        self.close_if_freed: Choice | None = None
        self.best_if_freed: Choice | None = None
        # The first that is usable at all.
        self.usable: Choice | None = None

    def enter(self, target: Target, delay: float, poles: list[complex]) -> Candidate:
        """Gives what these poles come to."""
        found = target.candidate(poles, is_bounded=False, levels=True)
        if found.overshoot > (1 + OVER_THE_CEILING) / 2:
            self._enter_freed(Choice(found, target, delay))
            found = target.candidate(poles, is_bounded=True, levels=True)
        choice = Choice(found, target, delay)
        if self._is_close(found):
            self.close = choice
        elif self.demand:
            self._enter_for_a_demand(choice)
        elif not self.best or _is_sound(choice):
            return self._enter_for_its_worth(choice)
        return found

    def _is_close(self, found: Candidate) -> bool:
        is_proof = found.order <= self.trusted_order or found.rms <= _ALL_BUT_EXACT
        return found.strain <= self.tolerance and is_proof and found.overshoot <= OVER_THE_CEILING

    def _enter_freed(self, choice: Choice) -> None:
        found, target, _ = choice
        if not self.close_if_freed and found.strain <= (self.demand or _SURELY_RISING):
            self.close_if_freed = choice
        is_allowed = found.overshoot < _WIDEST_HEADROOM and found.order <= self.trusted_order
        needles = target.needles(found.poles)
        if is_allowed and self.akaike_if_freed.improves(found.order, found.cost, needles):
            self.best_if_freed = choice

    def _enter_for_a_demand(self, choice: Choice) -> None:
        closest = self.best.found.strain if self.best else math.inf
        if choice.found.strain < CLOSER * closest:
            self.closest_order = choice.found.order
        if not self.best or choice.found.strain < closest:
            self.best = choice

    def _enter_for_its_worth(self, choice: Choice) -> Candidate:
        found, target, _ = choice
        if found.strain < LEVELLING_REACH * AIM:
            # Its worst error was levelled in vain, and against noise the least squares are better.
            found = target.candidate(found.poles, is_bounded=True, levels=False)
        is_trusted, needles = found.order <= self.trusted_order, target.needles(found.poles)
        if is_trusted and self.akaike.improves(found.order, found.cost, needles):
            self.best = choice._replace(found=found)
        if not self.usable and max(found.rms, found.cost) <= MOST_RMS:
            self.usable = choice._replace(found=found)
        return found

    def is_over(self, order: int) -> bool:
        """Whether orders above this one are not worth a trial."""
        assert self.best
        freed = self.close_if_freed
        if freed and order >= freed.found.order + _PATIENCE_FOR_A_BOUNDED_FIT:
            return True
        if not self.demand:
            return self.akaike.has_stalled(order, self.best.found.rms)
        has_started = self.best.found.strain < _FAR_FROM_A_DEMAND or order >= LATEST_START
        return has_started and order >= self.closest_order + PATIENCE_FOR_A_DEMAND

    def winner(self) -> Choice:
        """In want of a close one under the ceiling."""
        assert self.best
        if self.close_if_freed:
            return self.close_if_freed
        if (freed := self.best_if_freed) and not self.demand:
            is_far_closer = freed.found.cost < _WORTH_FREEING * self.best.found.cost
            if is_far_closer and freed.target.cancellation(freed.found) < _MOST_CANCELLATION:
                return freed
        return self.usable if self.usable and self.best.found.rms > MOST_RMS else self.best


def _is_sound(choice: Choice) -> bool:
    found, target, _ = choice
    return found.overshoot <= OVER_THE_CEILING and target.cancellation(found) < _MOST_CANCELLATION
