"""A board on a page of an editor: notes, then the rows of the circuit, then its supplies."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from spicegen.base.units import hertz, percent
from spicegen.drawing.bench import Bench, leads, spice_value
from spicegen.drawing.canvas import LETTER, LINE, SUPPLY_PIN, Canvas, Label, Tie
from spicegen.drawing.geometry import Placed, in_rows
from spicegen.emit.wrapping import comment_text
from spicegen.figures.requirement import Requirement
from spicegen.model.board import Board, Part
from spicegen.model.ports import GROUND
from spicegen.model.protocol import Model
from spicegen.model.sketch import RAIL_GAP, REFERENCE, Amplifier, Point, Stroke

# Landscape, in steps of 1.27 mm.
_PAPERS = {"A4": (233, 165), "A3": (330, 233), "A2": (467, 330), "A1": (662, 467), "A0": (936, 662)}
_MARGIN, _TITLE_BLOCK = 14, 38
# Steps to a sketch's unit. A ladder is drawn wider, since its values have more digits.
_STEPS, _STEPS_ACROSS_A_LADDER = 4, 6
# The room that a row's text and ties take above and below its wires.
_ABOVE, _BELOW = 5, 8
_LONGEST_NOTE, _SUPPLY_PITCH = 600, 12


class Editor(NamedTuple):
    """`lengths` are those of its parts in steps. It `makes_boards` if parts need all their pins."""

    lengths: Mapping[str, int]
    makes_boards: bool


def plain_lines(texts: Sequence[str], width: int) -> list[str]:
    """Without the braces that are markup in KiCad."""
    safe = (
        comment_text(text[:_LONGEST_NOTE]).translate(str.maketrans("{}", "()")) for text in texts
    )
    return [line for text in safe for line in textwrap.wrap(text, width)]


def what_was_asked(model: Model) -> list[str]:
    """The summary, the mask if there is one, and the rest of the header."""
    lines = [model.body.summary()]
    if mask := model.body.mask():
        lines.append(f"Asked: {'; '.join(map(_in_words, mask))}.")
    return lines + model.body.details()


def _in_words(limit: Requirement) -> str:
    span = f"{hertz(limit.low)} to {hertz(limit.high)}" if limit.low else f"to {hertz(limit.high)}"
    if limit.high == math.inf:
        span = f"from {hertz(limit.low)}"
    if limit.label == "passband":
        return f"passband {span} within {-limit.least:.4g} dB"
    return f"stopband {span} down by {-limit.most:.4g} dB"


class Page:
    """`directives_at` is a free place for the simulator's lines."""

    def __init__(self, model: Model, board: Board, editor: Editor, paper: str) -> None:
        self.model, self.board, self.editor, self.paper = model, board, editor, paper
        self.bench, self.canvas = Bench(model, board), Canvas(editor.lengths)
        self.has_opamps = len(board.every_part) > len(board.parts)
        self.across = _STEPS if self.has_opamps else _STEPS_ACROSS_A_LADDER
        self.supplies = [_supply_net(volts) for volts in board.rails] or ["VCC", "VEE"]
        self.width, self.height = _PAPERS[paper]
        self.right, self.bottom = 0.0, float(_MARGIN)
        self._notes()
        for row, names in self._rows():
            self._row(row, *names)
        self.directives_at = self._supplies()

    @property
    def fits(self) -> bool:
        return self.right <= self.width - _MARGIN and self.bottom <= self.height - _TITLE_BLOCK

    def _notes(self) -> None:
        model = self.model
        summary, *details = what_was_asked(model)
        texts = [f"{model.name}: {summary}", model.description, *details]
        # The star keeps a line from being a directive, whatever the user's text starts with.
        for line in plain_lines(texts, int((self.width - 2 * _MARGIN) / LETTER) - 2):
            self.canvas.notes.append(Label(f"* {line}", _MARGIN, self.bottom))
            self.bottom += LINE

    def _rows(self) -> list[tuple[list[Placed], tuple[Sequence[str], Sequence[str]]]]:
        """Each with the names of the nets at its two ends."""
        board, bench, lead = self.board, self.bench, leads(len(self.board.outputs))
        ends = bench.before.sketch.end[0] + bench.after.sketch.end[0]
        rows = in_rows(board.panels, (self.width - 2 * _MARGIN) / self.across - ends)
        rails = ("p", "n") if len(board.outputs) > 1 else ("",)
        links: list[Sequence[str]] = []
        for k in range(1, len(rows)):
            # In a ladder, a row may end on the input's or the output's own net.
            own = _nets(rows[k:]) & set(board.inputs) | _nets(rows[:k]) & set(board.outputs)
            links.append(sorted(own) or [f"link{k}{rail}" for rail in rails])
        # Where no part lies between the ends, they are one net.
        has_output = board.outputs[0] in _nets(rows)
        names = [board.inputs if has_output else (), *links, board.outputs]
        found = []
        for row, pair in zip(rows, pairwise(names)):
            first = bench.before if row is rows[0] else lead
            last = bench.after if row is rows[-1] else lead
            (whole,) = in_rows([first, *(at.panel for at in row), last], float("inf"))
            found.append((whole, pair))
        return found

    def _row(self, row: Sequence[Placed], starts: Sequence[str], ends: Sequence[str]) -> None:
        titles = [self._title(at) for at in row]
        levels = [at.y + y for at in row for s in at.panel.sketch.strokes for _, y in s.points]
        heading = self.bottom + LINE
        axis = heading + LINE * max(map(len, titles)) + _ABOVE + round(_STEPS * max(levels))
        origins = [(_MARGIN + self.across * at.x, axis - _STEPS * at.y) for at in row]
        for (panel, _, _), origin, title in zip(row, origins, titles):
            for index, line in enumerate(title):
                self.canvas.notes.append(Label(line, origin[0] + 1, heading + LINE * index))
            for stroke in panel.sketch.strokes:
                self._stroke(stroke, origin, panel.parts.get(stroke.name, ()))
            for amplifier in panel.sketch.amplifiers:
                self._amplifier(amplifier, origin, panel.parts[amplifier.name][0])
        # A name stands at the open end of a lead, or else on the wire that joins the bench.
        last = 1 if row[-1].panel.parts else 2
        for names, origin, x in ((starts, origins[1], -2), (ends, origins[-1], last)):
            for rail, name in enumerate(names):
                self.canvas.name_net(name, self._on_grid((x, -RAIL_GAP * rail), origin))
        self.right = max(self.right, origins[-1][0] + self.across * row[-1].panel.sketch.end[0])
        self.bottom = axis - round(_STEPS * min(levels)) + _BELOW

    def _title(self, at: Placed) -> list[str]:
        width = int(self.across * at.panel.sketch.end[0] / LETTER) - 2
        return plain_lines([at.panel.title, at.panel.facts], width) if at.panel.facts else []

    def _on_grid(self, point: Point, origin: Point) -> Point:
        return origin[0] + round(self.across * point[0]), origin[1] - round(_STEPS * point[1])

    def _stroke(self, stroke: Stroke, origin: Point, parts: Sequence[Part]) -> None:
        points = [self._on_grid(point, origin) for point in stroke.points]
        for index, (start, end) in enumerate(pairwise(points)):
            if index != stroke.body:
                self.canvas.wire(start, end)
                continue
            middle = (start[0] + end[0]) // 2, (start[1] + end[1]) // 2
            for part, span in zip(parts, pairwise([start, *[middle] * (len(parts) - 1), end])):
                self.canvas.part(part, self._texts(part), span, 1 if stroke.is_flipped else -1)
        if stroke.tie:
            self.canvas.tie(stroke.tie.upper(), points[-1])

    def _texts(self, part: Part) -> list[str]:
        value = self.bench.sources.get(part.reference) or part.called or spice_value(part.value)
        shows_tolerance = bool(self.board.centred and part.tolerance and self.editor.makes_boards)
        texts = [part.reference, str(value)]
        return [*texts, percent(part.tolerance)] if shows_tolerance else texts

    def _amplifier(self, amplifier: Amplifier, origin: Point, part: Part) -> None:
        x, y = self._on_grid((amplifier.x, amplifier.y), origin)
        single_ended = "opamp_plus_up" if amplifier.is_plus_on_top else "opamp"
        shape = "fda" if amplifier.is_differential else single_ended
        texts = [part.reference.removeprefix("X")]
        if self.editor.makes_boards:
            vendor = self.model.vendor
            texts.append(vendor.name if vendor else "FDA" if amplifier.is_differential else "OPAMP")
            for net, down in zip(self.supplies, (-1, 1)):
                at = x + SUPPLY_PIN[0], y + down * SUPPLY_PIN[1]
                self.canvas.tie(net, at, points_up=down < 0, is_short=True)
        self.canvas.amplifier(shape, part, texts, (x, y))

    def _supplies(self) -> Point:
        """A flag for each net that comes from outside, and the source of the reference."""
        canvas, x, top = self.canvas, _MARGIN + 4, self.bottom + 6
        reference = [REFERENCE.upper()] if self.board.reference else []
        supplies = self.supplies if self.has_opamps else ()
        nets = dict.fromkeys([*supplies, *reference, GROUND])
        for net in nets if self.editor.makes_boards else ():
            is_up = net == self.supplies[0] != GROUND
            tie, flag = ((x, top), (x, top + 2)) if is_up else ((x, top + 2), (x, top))
            canvas.wire(flag, tie)
            canvas.tie(net, tie, points_up=is_up)
            label = Label("PWR_FLAG", x, flag[1] + (3.1 if is_up else -3.1), 0)
            canvas.flags.append(Tie(net, flag, label, not is_up))
            x += _SUPPLY_PITCH
        for net in reference:
            part = Part("VREF1", ())
            canvas.tie(net, (x, top), points_up=True)
            canvas.part(part, self._texts(part), ((x, top), (x, top + 10)), 1)
            canvas.tie(GROUND, (x, top + 10))
            x += 2 * _SUPPLY_PITCH
        return x, top


def _nets(rows: Sequence[Sequence[Placed]]) -> set[str]:
    groups = (group for row in rows for at in row for group in at.panel.parts.values())
    return {node for group in groups for part in group for node in part.nodes}


def _supply_net(volts: float) -> str:
    return f"{volts:+g}V" if volts else GROUND


def page_for(model: Model, board: Board, editor: Editor) -> Page:
    """On the smallest paper that it fits."""
    for paper in _PAPERS:
        if (page := Page(model, board, editor, paper)).fits:
            break
    page.canvas.place_labels()
    return page
