"""Drawing a board's schematic. Only this file needs schemdraw."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import schemdraw
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from schemdraw import elements

from spicegen.base.units import percent
from spicegen.drawing.geometry import Placed, in_rows, junctions
from spicegen.model.board import Board, Part
from spicegen.model.sketch import RAIL_GAP, REFERENCE, Amplifier, Point, Stroke

_SYMBOLS: dict[str, Callable[[], elements.Element2Term]] = {
    "R": elements.Resistor,
    "C": elements.Capacitor,
    "L": elements.Inductor2,
}
_INCHES_PER_UNIT, _FONT_POINTS = 0.33, 8.5
_ROW_UNITS, _ROW_GAP, _MARGIN = 44.0, 3.8, 2.2
# schemdraw's op-amp, shrunk so that its inputs are one unit apart.
_OPAMP_SCALE, _OPAMP_LENGTH = 0.8, 3**0.5


def schematic_figure(board: Board, title: str) -> Figure:
    """The panels in rows, with the signal running from left to right."""
    rows = in_rows(board.panels, _ROW_UNITS)
    width = max(row[-1].x + row[-1].panel.sketch.end[0] for row in rows) + 2 * _MARGIN
    width, tops, height = max(width, 0.24 * len(title)), [], 1.2 * bool(title)
    for row in rows:
        levels = [
            at.y + y for at in row for stroke in at.panel.sketch.strokes for _, y in stroke.points
        ]
        tops.append((-height - _ROW_GAP + 1.2 - max(levels), max(levels)))
        height += max(levels) - min(levels) + _ROW_GAP + (len(board.outputs) - 1)
    figure = Figure((width * _INCHES_PER_UNIT, (height + 0.4) * _INCHES_PER_UNIT), 110)
    axes = figure.add_axes((0, 0, 1, 1))
    pen = _Pen(axes, shows_tolerances=bool(board.centred))
    if title:
        pen.text((-_MARGIN + 0.4, -0.7), title, "left", size=_FONT_POINTS + 2)
    rails = ("+", "-") if len(board.outputs) > 1 else ("",)
    between = [tuple(f"link {k}{rail}" for rail in rails) for k in range(1, len(rows))]
    links = [board.inputs, *between, board.outputs]
    for row, (shift, top), ends in zip(rows, tops, pairwise(links)):
        pen.row([at._replace(y=at.y + shift) for at in row], shift + top + 1.9, ends)
    pen.drawing.draw(show=False, canvas=axes)
    axes.set(xlim=(-_MARGIN, width - _MARGIN), ylim=(-height - 0.4, 0), aspect="equal")
    axes.set_axis_off()
    return figure


class _Pen:
    def __init__(self, axes: Axes, *, shows_tolerances: bool) -> None:
        self.axes, self.shows_tolerances = axes, shows_tolerances
        self.drawing = schemdraw.Drawing(show=False, lw=1.2)

    def text(self, at: Point, text: str, across: str, up: str = "center", **style: Any) -> None:
        style.setdefault("size", _FONT_POINTS)
        self.axes.text(*at, text, ha=across, va=up, parse_math=False, **style)

    def line(self, start: Point, end: Point) -> None:
        if start != end:
            self.drawing.add(elements.Line().endpoints(start, end))

    def row(
        self, row: list[Placed], heading: float, names: tuple[Sequence[str], Sequence[str]]
    ) -> None:
        segments: list[tuple[Point, Point]] = []
        for panel, x, y in row:
            if panel.title:
                self.text((x + 0.3, heading), panel.title, "left", color="0.35", style="italic")
            for stroke in panel.sketch.strokes:
                points = [(round(x + a, 6), round(y + b, 6)) for a, b in stroke.points]
                self.stroke(stroke, points, panel.parts.get(stroke.name, ()))
                segments += pairwise(points)
            for amplifier in panel.sketch.amplifiers:
                moved = amplifier._replace(x=x + amplifier.x, y=y + amplifier.y)
                self.amplifier(moved, panel.parts[amplifier.name][0].reference)
        first, last = row[0], row[-1]
        ends = (
            (0.0, first.y),
            (
                round(last.x + last.panel.sketch.end[0], 6),
                round(last.y + last.panel.sketch.end[1], 6),
            ),
        )
        terminals = [
            (x, y - RAIL_GAP * rail, name, side)
            for (x, y), found, side in zip(ends, names, (-1, 1))
            for rail, name in enumerate(found)
        ]
        for x, y, name, side in terminals:
            segments.append(((x, y), (x + 0.4 * side, y)))
            self.line(*segments[-1])
            self.drawing.add(elements.Dot(open=True, radius=0.1).at(segments[-1][1]))
            self.text((x + 0.65 * side, y), name, "right" if side < 0 else "left")
        for point in junctions(segments):
            self.drawing.add(elements.Dot(radius=0.09).at(point))

    def stroke(self, stroke: Stroke, points: list[Point], parts: Sequence[Part]) -> None:
        for index, (start, end) in enumerate(pairwise(points)):
            if index != stroke.body:
                self.line(start, end)
                continue
            places = np.linspace(start, end, len(parts) + 1)
            for part, (here, there) in zip(parts, pairwise(places)):
                self.drawing.add(_SYMBOLS[part.reference[0]]().endpoints(tuple(here), tuple(there)))
                tolerance = f" {percent(part.tolerance)}" if self.shows_tolerances else ""
                (x, y), text = (here + there) / 2, f"{part.reference}{tolerance}\n{part.marking}"
                side = (-1 if stroke.is_flipped else 1) * (1.45 if part.reference[0] == "L" else 1)
                if start[1] == end[1]:
                    self.text((x, y + 0.36 * side), text, "center", "bottom" if side > 0 else "top")
                else:
                    self.text((x - 0.42 * side, y), text, "right" if side > 0 else "left")
        if stroke.tie == REFERENCE:
            x, y = points[-1]
            self.line((x - 0.3, y), (x + 0.3, y))
            self.text((x, y - 0.15), REFERENCE.upper(), "center", "top", size=_FONT_POINTS - 1.5)
        elif stroke.tie:
            self.drawing.add(elements.Ground().right().at(points[-1]))

    def amplifier(self, amplifier: Amplifier, reference: str) -> None:
        _, x, y, is_plus_on_top, is_differential = amplifier
        if is_differential:
            # The edges of the triangle reach each output by these leads.
            for level in (y + 0.5, y - 0.5):
                self.line((x + _OPAMP_LENGTH / 2, level), (x + 2, level))
                sign = "+" if level > y else "\N{MINUS SIGN}"
                self.text((x + 1.7, y + 1.6 * (level - y)), sign, "center")
        symbol = elements.Opamp().right().scale(_OPAMP_SCALE).at((x, y))
        self.drawing.add(symbol.flip() if is_plus_on_top else symbol)
        if not is_differential:
            self.line((x + _OPAMP_LENGTH, y), (x + 2, y))
        self.text((x + 0.85, y + 0.85 + 0.45 * is_differential), reference, "left")
