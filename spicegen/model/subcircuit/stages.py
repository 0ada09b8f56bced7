"""A subcircuit as a tree of stages. Any coefficient may be an expression of its parameters."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from spicegen.base.errors import Problem
from spicegen.expr.definitions import Definitions
from spicegen.expr.nodes import Value
from spicegen.filters.section import HOLD, Section
from spicegen.fitting.frequency_table import FrequencyTable

if TYPE_CHECKING:
    from spicegen.base.arrays import Complexes


class FitRequest(NamedTuple):
    """`band` is in Hz, and `tolerance` the worst relative error that may be left."""

    band: tuple[float, float] | None = None
    tolerance: float | None = None


class WholeBlock(NamedTuple):
    """The unfactored block that initial conditions refer to. `initial` starts at order zero."""

    section: Section
    initial: tuple[float, ...]


class Gain(NamedTuple):
    value: Value


class Offset(NamedTuple):
    value: float


class Delay(NamedTuple):
    """`pade` forces that approximant on every target.

    If it `is_plain`, an approximant is made of plain elements, which do not lag in a transient.
    If it `is_clocked`, the model's own response can be had with the same approximant.
    """

    time: Value
    pade: int | None = None
    is_plain: bool = False
    is_clocked: bool = False


class NonRational(NamedTuple):
    expression: Value
    fit: FitRequest
    pade: int | None = None


class Initialised(NamedTuple):
    """A block with initial conditions. Its gain lies before its states, as in XSPICE."""

    block: WholeBlock
    gain: Value


class Measured(NamedTuple):
    table: FrequencyTable
    fit: FitRequest
    pade: int | None = None


class Followed(NamedTuple):
    """A response that only a fit can stand for.

    It takes a row of s, and is `dc` at 0 if that is known.
    """

    response: Callable[[Complexes], Complexes]
    dc: float | None
    fit: FitRequest


class Custom:
    """A stage whose kind lays out its parts: see `Drawing` in emit/."""


class Series(NamedTuple):
    stages: tuple[Stage, ...]


class Parallel(NamedTuple):
    """The sum of branches that share one input."""

    branches: tuple[Stage, ...]


Stage = (
    Section
    | Gain
    | Offset
    | Delay
    | NonRational
    | Initialised
    | Measured
    | Followed
    | Custom
    | Series
    | Parallel
)


def series(*stages: Stage) -> Series:
    """Flattened, so that neighbouring sections can share one source."""
    flat = (s.stages if isinstance(s, Series) else (s,) for s in stages)
    return Series(tuple(stage for group in flat for stage in group))


# What a sampled loop keeps for ever could have any value at DC. A slight loss there makes it 0, and
# leaves .ac alone.
LOSS_AT_DC = Parallel((Gain(1.0), series(HOLD, Gain(-1e-9))))


def leaves(stage: Stage) -> Iterator[Stage]:
    """The stages that are neither in series nor in parallel themselves."""
    if isinstance(stage, (Series, Parallel)):
        for part in stage.stages if isinstance(stage, Series) else stage.branches:
            yield from leaves(part)
    else:
        yield stage


class Subcircuit(NamedTuple):
    """`notes` are the header's lines. `digits` is how many the sharpest resonance needs."""

    name: str
    notes: list[str]
    pins: tuple[str, ...]
    parameters: Mapping[str, float]
    definitions: Definitions
    body: Stage
    digits: int
    warnings: list[Problem]
