"""What a picture and a sheet share: panels in rows, and where lines meet."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from spicegen.model.board import Panel
from spicegen.model.sketch import Point

Segment = tuple[Point, Point]


class Placed(NamedTuple):
    """A panel with the place of its input, from the start of its row."""

    panel: Panel
    x: float
    y: float


def in_rows(panels: Sequence[Panel], width: float) -> list[list[Placed]]:
    """Each panel starts where the one before it ends."""
    rows: list[list[Placed]] = [[]]
    x = y = 0.0
    for panel in panels:
        if x and x + panel.sketch.end[0] > width:
            rows.append([])
            x = y = 0.0
        rows[-1].append(Placed(panel, x, y))
        x, y = x + panel.sketch.end[0], y + panel.sketch.end[1]
    return rows


def _neighbours(segments: Collection[Segment]) -> dict[Point, set[Point]]:
    """Of each end of a level or upright segment, once all are cut at the ends that lie on them."""
    ends, found = sorted({end for segment in segments for end in segment}), defaultdict(set)
    for (left, low), (right, high) in map(sorted, segments):
        on_it = [(x, y) for x, y in ends if left <= x <= right and low <= y <= high]
        for here, there in pairwise(on_it):
            found[here].add(there)
            found[there].add(here)
    return found


def junctions(segments: Collection[Segment]) -> list[Point]:
    """The points from which lines run in three directions or more."""
    return sorted(point for point, others in _neighbours(segments).items() if len(others) > 2)


def fewest_wires(segments: Collection[Segment], stops: Iterable[Point]) -> list[Segment]:
    """The same lines without overlaps. Each runs on to a corner, a junction or a stop."""
    neighbours = _neighbours(segments)
    for point in sorted(set(neighbours) - set(stops)):
        if len(neighbours[point]) == 2:
            one, other = neighbours[point]
            if one[0] == other[0] or one[1] == other[1]:
                del neighbours[point]
                neighbours[one] ^= {point, other}
                neighbours[other] ^= {point, one}
    return sorted((a, b) for a, others in neighbours.items() for b in others if a < b)
