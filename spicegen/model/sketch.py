"""A circuit as lines on paper. Its connections are read off the lines, so the two cannot differ."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from spicegen.model.ports import GROUND

Point = tuple[float, float]
# The net that signals swing about, where that is not ground.
REFERENCE = "vref"
# A differential circuit has its second rail this far below the first.
RAIL_GAP = 6.0


class Stroke(NamedTuple):
    """A wire through the points. If it has a `name`, that part lies on the segment `body`."""

    name: str
    points: tuple[Point, ...]
    body: int = -1
    # The net that its last point is tied to: ground, the reference or none.
    tie: str = ""
    # Its text stands below it or to its right, in place of above it or to its left.
    is_flipped: bool = False


class Amplifier(NamedTuple):
    """Its inputs are at x, half a unit either side of y, and its output two units further.

    A differential one has an output level with each input, and its common-mode pin between them.
    """

    name: str
    x: float
    y: float
    is_plus_on_top: bool
    is_differential: bool = False

    @property
    def pins(self) -> tuple[Point, ...]:
        """Plus, minus and out; or plus, minus, outp, outn and cm."""
        x, y, side = self.x, self.y, 0.5 if self.is_plus_on_top else -0.5
        if self.is_differential:
            outputs = (x + 2, y - side), (x + 2, y + side), (x, y)
        return (x, y + side), (x, y - side), *(outputs if self.is_differential else [(x + 2, y)])


class Sketch(NamedTuple):
    """The signal enters at (0, 0), and leaves at `end`. A second rail does so RAIL_GAP lower."""

    strokes: tuple[Stroke, ...]
    amplifiers: tuple[Amplifier, ...]
    end: Point

    @property
    def is_differential(self) -> bool:
        return any(amplifier.is_differential for amplifier in self.amplifiers)

    def about_a_reference(self) -> Sketch:
        """With whatever would carry DC to ground tied to the reference in its place."""
        nodes = self.nodes()
        resistors = [set(ends) - {GROUND} for name, ends in nodes.items() if name[0] == "R"]
        at_dc = {"in", "inn", *(node for found in self.amplifiers for node in nodes[found.name])}
        for _ in resistors:
            at_dc = at_dc.union(*(ends for ends in resistors if ends & at_dc))

        def carries_dc(stroke: Stroke) -> bool:
            return not stroke.name or (stroke.name[0] == "R" and nodes[stroke.name][0] in at_dc)

        tied = (s._replace(tie=REFERENCE) if s.tie and carries_dc(s) else s for s in self.strokes)
        return self._replace(strokes=tuple(tied))

    def only(self, names: Collection[str]) -> Sketch:
        """Without the other parts, and without their leads."""
        return self._replace(
            strokes=tuple(s for s in self.strokes if not s.name or s.name in names)
        )

    def nodes(self) -> dict[str, tuple[str, ...]]:
        """Of each part and amplifier: in, out, inn, outn, 0, vref, or a letter.

        Lines meet only where both have a point.
        """
        groups: dict[Point | str, Point | str] = {}

        def root(point: Point | str) -> Point | str:
            return point if groups.setdefault(point, point) == point else root(groups[point])

        ends: dict[str, Sequence[Point]] = {a.name: a.pins for a in self.amplifiers}
        for name, points, body, tie, _ in self.strokes:
            path: list[Point | str] = [*points, tie] if tie else [*points]
            for index, (start, end) in enumerate(pairwise(path)):
                if index != body:
                    groups[root(start)] = root(end)
            if name:
                ends[name] = points[body : body + 2]
        labels = {root(self.end): "out", root((0, 0)): "in", root(GROUND): GROUND}
        labels[root(REFERENCE)] = REFERENCE
        if self.is_differential:
            labels.setdefault(root((0, -RAIL_GAP)), "inn")
            labels[root((self.end[0], self.end[1] - RAIL_GAP))] = "outn"
        first = ord("a") - len(labels)
        for point in sorted(point for points in ends.values() for point in points):
            labels.setdefault(root(point), chr(first + len(labels)))
        return {name: tuple(labels[root(p)] for p in points) for name, points in ends.items()}


def sketch(text: str) -> Sketch:
    """From a line for each stroke: a name or `-`, then points, with `=` where the part lies.

    A stroke may end in `ground` or `flip`. `U+ x,y` is an amplifier, `U= x,y` a differential one,
    and `out x,y` the end.
    """
    strokes, end = [], (0.0, 0.0)
    amplifiers: list[Amplifier] = []
    for name, *words in map(str.split, filter(str.strip, text.splitlines())):
        points = [(float(x), float(y)) for x, y in (w.split(",") for w in words if "," in w)]
        if name == "out":
            end = points[0]
        elif name[0] == "U":
            amplifiers.append(
                Amplifier(f"U{len(amplifiers) + 1}", *points[0], name[1] == "+", name[1] == "=")
            )
        else:
            body = words.index("=") - 1 if "=" in words else -1
            strokes.append(
                Stroke(
                    name.strip("-"),
                    tuple(points),
                    body,
                    GROUND if "ground" in words else "",
                    "flip" in words,
                )
            )
    return Sketch(tuple(strokes), tuple(amplifiers), end)
