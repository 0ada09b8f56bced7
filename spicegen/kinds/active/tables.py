"""The tables of an op-amp filter's stages."""

import math
from collections.abc import Iterator, Sequence

from spicegen.base.units import decibels, engineering, hertz, to_digits
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.cascade import Cascade, title_of
from spicegen.kinds.active.stages.topology import gain_of
from spicegen.model.tabular import Cell, Table

_COLUMNS = (
    *("stage", "f0_wanted_hz", "f0_built_hz", "q_wanted", "q_built", "gain"),
    *("gbw_needed_hz", "peak_db", "noise_vrms"),
)


def stage_tables(cascade: Cascade) -> Iterator[Table]:
    """Which topology each has and why, and what it achieves and needs."""
    choices = [(k, title_of(stage), stage.reason) for k, stage in enumerate(cascade.stages, 1)]
    yield Table("topologies", "Topologies", ("stage", "topology", "why"), choices)
    noise, levels = cascade.noise(), cascade.peak_levels()
    rows: list[Sequence[Cell]] = []
    for index, (stage, built) in enumerate(zip(cascade.stages, cascade.achieved)):
        pair = stage.topology.factor, built
        rows.append(
            (
                index + 1,
                *(_frequency(section) for section in pair),
                *(to_digits(section.q, 5) if section.order == 2 else None for section in pair),
                to_digits(stage.topology.sign * gain_of(built), 4),
                to_digits(1.005 * stage.needed_bandwidth, 3),
                round(decibels(levels[index]), 2) + 0.0,
                to_digits(noise[index], 3),
            )
        )
    band = " to ".join(map(hertz, cascade.noise_band))
    total = engineering(math.hypot(*noise), "V", 3)
    yield Table(
        "stages",
        f"Stages; the noise at the output, from {band}, is {total} RMS in all",
        _COLUMNS,
        rows,
    )


def _frequency(section: FixedSection) -> float | None:
    if not section.order:
        return None
    return to_digits(section.omega / math.tau / section.denominator[-1] ** (1 / section.order), 6)
