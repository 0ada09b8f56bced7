"""From a filter's fields to a circuit of real parts that keeps the mask."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from spicegen.base import limits
from spicegen.base.errors import Location, Problem
from spicegen.filters.definition import Filter
from spicegen.filters.mask import Mask, meeting
from spicegen.kinds.filter.body import FilterBody
from spicegen.kinds.filter.reader import mask_defaults
from spicegen.kinds.filter.tuning import Tuning
from spicegen.model.board import Board
from spicegen.model.protocol import Body
from spicegen.model.requirements import SLACK_DB
from spicegen.parts.goal import Goal, goal_of, passband_error
from spicegen.parts.masks import mask_miss, with_margins
from spicegen.spec.fields import Fields

_Built = TypeVar("_Built", bound=Body)
# If the least order leaves too little margin for real parts, so many more are tried.
_SPARE_ORDERS = 2
_POOR_DB = 0.5


def refuse_ideal_keys(fields: Fields, key: str) -> None:
    """Raises for the keys that only an ideal model can follow."""
    for name in ("tunable", "params"):
        if fields.get(name):
            message = f"{name} cannot go with {key}, whose parts have fixed values"
            raise Problem(
                message, f"remove {name}, or make two models", fields.nodes[name][0].where
            )
    ports = tuple(name for name in ("input", "output") if fields.get(name, "v") != "v")
    fields.forbid((*ports, "in_offset"), f"beside {key}, whose pins are those of real parts")


def check_size(design: Filter, fields: Fields) -> None:
    if (poles := design.order * len(design.edges)) > limits.CIRCUIT_POLES:
        message = f"{poles} poles are over the limit of {limits.CIRCUIT_POLES} for real parts"
        raise fields.problem("order", message, "lower the order, or relax the mask")


def filter_goal(design: Filter, mask: Mask | None, fields: Fields) -> Goal:
    """With zeros, the stopband is judged down to its ripple."""
    depth = design.attenuation + 2 if design.attenuation else Goal.depth
    return goal_of(
        FilterBody(Tuning(design), mask),
        fields,
        mask_defaults(mask),
        depth=depth,
        ripple=design.ripple,
    )


def meeting_the_mask(
    least: Filter, mask: Mask | None, build: Callable[[Filter], _Built], *, has_margins: bool = True
) -> tuple[_Built, float]:
    """The first circuit that keeps the mask, if any, or else the closest, with its miss in dB."""
    if not mask:
        return build(least), 0.0
    tried: list[tuple[_Built, float]] = []
    refusals = []
    for order in least.orders_up_to(least.order + _SPARE_ORDERS):
        if order < least.order or not (design := meeting(mask, least.with_order(order))):
            continue
        try:
            built = build(with_margins(mask, design) if has_margins else design)
        except Problem as problem:
            refusals.append(problem)
            continue
        tried.append((built, mask_miss(built)))
        if tried[-1][1] <= SLACK_DB:
            break
    if not tried:
        # That of an odd order says more, since some circuits have no even one at all.
        raise refusals[len(refusals) > 1 and least.order % 2 == 0]
    return min(tried, key=lambda pair: pair[1])


def poor_passband(board: Board, remedy: str, where: Location) -> Iterator[Problem]:
    if (error := passband_error(board)) > _POOR_DB:
        yield Problem(
            f"the passband is off by up to {error:.2g} dB with these parts", remedy, where
        )


def mask_warning(fields: Fields, key: str, miss: float, remedy: str) -> list[Problem]:
    message = f"the circuit as built misses its mask by {miss:.2g} dB"
    return [fields.problem(key, message, remedy)] if miss > SLACK_DB else []
