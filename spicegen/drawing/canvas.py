"""The things on a sheet, each placed so that its text lies clear of the others.

Places are in steps of the editor's grid, with y running down.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import NamedTuple

from spicegen.drawing.geometry import Segment
from spicegen.model.board import Part
from spicegen.model.ports import GROUND
from spicegen.model.sketch import Point

# A letter's width and a line's height, which are about the same in both editors.
LETTER, LINE = 1.05, 2
# How far a part reaches to each side of its wire.
_REACH = {"R": 1.0, "L": 1.0, "C": 1.5, "V": 2.0}
# An op-amp's supply pins lie this far behind its inputs, and this far from its axis.
SUPPLY_PIN = 3, 4


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    def overlaps(self, other: "Box") -> bool:
        across = self.left < other.right and other.left < self.right
        return across and self.top < other.bottom and other.top < self.bottom


class Label(NamedTuple):
    """`side` is 1 if the text starts at x, -1 if it ends there, and 0 if it is centred."""

    text: str
    x: float
    y: float
    side: int = 1

    @property
    def box(self) -> Box:
        width = LETTER * len(self.text)
        left = self.x + (self.side - 1) / 2 * width
        return Box(left, self.y - 0.4 * LINE, left + width, self.y + 0.4 * LINE)


class Symbol(NamedTuple):
    """`at` is the left or the upper pin of a part, or the middle of an amplifier's inputs.

    `shape` is a part's letter, or opamp, opamp_plus_up or fda. `labels` are its reference and
    its value, and then its tolerance if that is shown.
    """

    shape: str
    part: Part
    at: Point
    labels: Sequence[Label]
    is_level: bool = False


class Tie(NamedTuple):
    """A symbol that joins a point to the ground, the reference or a supply."""

    net: str
    at: Point
    label: Label
    points_up: bool = False


class Canvas:
    """`lengths` are those of the editor's parts from pin to pin, by their letters."""

    def __init__(self, lengths: Mapping[str, int]) -> None:
        self.lengths = lengths
        self.wires: list[Segment] = []
        # The lines inside the symbols that lead to their pins.
        self.leads: list[Segment] = []
        self.symbols: list[Symbol] = []
        self.ties: list[Tie] = []
        self.flags: list[Tie] = []
        self.net_names: list[Label] = []
        self.notes: list[Label] = []
        self._taken: list[Box] = []
        self._choices: list[tuple[int, Iterable[Sequence[Label]]]] = []

    def wire(self, start: Point, end: Point) -> None:
        if start != end:
            self.wires.append((start, end))
            self._take(start, end, 0.2)

    def _take(self, start: Point, end: Point, reach: float) -> None:
        (left, top), (right, bottom) = sorted((start, end))
        x, y = (0.0, reach) if top == bottom else (reach, 0.0)
        self._taken.append(Box(left - x, top - y, right + x, bottom + y))

    def part(self, part: Part, texts: Sequence[str], span: Segment, side: int) -> None:
        """In the middle of the span. If that is upright, its text prefers that side."""
        (start, end), letter = sorted(span), part.reference[0]
        is_level, length, reach = start[1] == end[1], self.lengths[letter], _REACH[letter]
        slack = (end[0] - start[0] + end[1] - start[1] - length) // 2
        first, x_y, second = (
            (start[0] + along, start[1]) if is_level else (start[0], start[1] + along)
            for along in (slack, slack + length / 2, slack + length)
        )
        self.wire(start, first)
        self.wire(second, end)
        self.leads.append((first, second))
        self._take(first, second, reach)
        choices = (
            [_over_and_under(texts, x_y, reach)]
            if is_level
            else [_beside(texts, x_y, reach, way) for way in (side, -side)]
        )
        self._add(Symbol(letter, part, first, (), is_level), choices)

    def amplifier(self, shape: str, part: Part, texts: Sequence[str], at: Point) -> None:
        """Its pins are where its sketch has them."""
        x, y = at
        # A differential one has its pins' numbers on two leads beside its tip.
        right, reach = (8, 3.2) if shape == "fda" else (6, 2.2)
        self._taken.append(Box(x, y - 4, x + 4, y + 4))
        self._taken += [Box(x, y - reach, x + right, y + reach), Box(x, y - 1, x + 8.5, y + 1)]
        places = sorted(product(range(14), range(-16, 17)), key=_from_the_tip)
        choices = (
            [Label(text, x + right, y + down + LINE * line) for line, text in enumerate(texts)]
            for right, down in places
        )
        self._add(Symbol(shape, part, at, ()), choices)

    def _add(self, symbol: Symbol, choices: Iterable[Sequence[Label]]) -> None:
        self._choices.append((len(self.symbols), choices))
        self.symbols.append(symbol)

    def tie(self, net: str, at: Point, *, points_up: bool = False, is_short: bool = False) -> None:
        """A short one has its name beside it, and not beyond it."""
        (x, y), down, text = at, -1 if points_up else 1, "" if net == GROUND else net
        right, along = (1.2 + LETTER * len(text) / 2, 1.2) if is_short else (0, 3.1)
        label = Label(text, x + right, y + along * down, 0)
        self.ties.append(Tie(net, at, label, points_up))
        self.leads.append((at, (x, y + 0.5 * down)))
        self._take(at, (x, y + 2 * down), 1.0)
        if label.text:
            self._taken.append(label.box)

    def name_net(self, name: str, at: Point) -> None:
        """The name stands on the wire, from this point to the right."""
        self.net_names.append(Label(name, *at))
        self._taken.append(Label(name, at[0], at[1] - 1).box)

    def place_labels(self) -> None:
        """Each symbol takes its first choice that is clear. Amplifiers have most, and go last."""
        for index, choices in sorted(self._choices, key=lambda c: len(self.symbols[c[0]].shape)):
            best: Sequence[Label] = ()
            least = math.inf
            for labels in choices:
                clashes = sum(one.box.overlaps(box) for one in labels for box in self._taken)
                if clashes < least:
                    best, least = tuple(labels), clashes
                if not clashes:
                    break
            self.symbols[index] = self.symbols[index]._replace(labels=best)
            self._taken += [label.box for label in best]


def _from_the_tip(place: tuple[int, int]) -> float:
    """Under the output is the usual place for an op-amp's name."""
    return abs(complex(place[0] - 6, place[1] - 2.4))


def _over_and_under(texts: Sequence[str], middle: Point, reach: float) -> list[Label]:
    """A tolerance stands over the reference."""
    (x, y), gap = middle, reach + 1
    return [
        Label(text, x, y + down, 0) for text, down in zip(texts, (-gap, gap, -gap - 0.9 * LINE))
    ]


def _beside(texts: Sequence[str], middle: Point, reach: float, side: int) -> list[Label]:
    x, top = middle[0] + side * (reach + 0.5), middle[1] - LINE * (len(texts) - 1) / 2
    return [Label(text, x, top + LINE * line, side) for line, text in enumerate(texts)]
