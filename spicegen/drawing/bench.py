"""What a sheet needs to simulate: sources, terminations and a sweep."""

import math
from typing import NamedTuple

from spicegen.base.units import engineering
from spicegen.model.board import Board, Panel, Part
from spicegen.model.ports import GROUND, OPEN_OHMS
from spicegen.model.protocol import Model
from spicegen.model.sketch import RAIL_GAP, REFERENCE, sketch

_POINTS_PER_DECADE, _POINTS_ACROSS_A_BAND, _MOST_PER_DECADE = 100, 50, 20_000


class Source(NamedTuple):
    """In volts and degrees."""

    dc: float = 0.0
    ac: float = 0.0
    phase: float = 0.0

    def __str__(self) -> str:
        if not self.ac:
            return f"DC {self.dc:.9g}"
        return f"AC {self.ac:g} {self.phase:g}" if self.phase else f"AC {self.ac:g}"


class Bench:
    """A panel to go `before` the board's, and one to go `after`. Their parts are not built."""

    def __init__(self, model: Model, board: Board) -> None:
        self.model, self.board = model, board
        self.sources = {"V1": Source(ac=1 / len(board.inputs))}
        if len(board.inputs) > 1:
            self.sources["V2"] = Source(ac=0.5, phase=180)
        self.before, self.after = self._before(), self._after()
        if board.reference:
            self.sources["VREF1"] = Source(board.reference)

    def _before(self) -> Panel:
        wire, lines = self.model.terminals.wiring[self.board.inputs[0]], []
        parts, end = {name: [Part(name, ())] for name in self.sources}, 8 if wire.resistance else 5
        for rail, name in enumerate(self.sources):
            y, series = -RAIL_GAP * rail, f"RSOURCE{rail + 1}"
            lines += [f"{name} 1,{y} = 1,{y - 3} ground flip", f"- {end - 3},{y} {end},{y}"]
            lines.append(f"{series} 1,{y} = 5,{y}" if wire.resistance else f"- 1,{y} 2,{y}")
            if wire.resistance:
                parts[series] = [Part(series, (), wire.resistance, called=wire.part)]
        return self._panel([*lines, f"out {end},0"], parts)

    def _after(self) -> Panel:
        wire = self.model.terminals.wiring[self.board.outputs[0]]
        if wire.resistance >= OPEN_OHMS:
            return leads(len(self.board.outputs))
        lines, parts = [], {}
        for rail in range(len(self.board.outputs)):
            y, name = -RAIL_GAP * rail, f"RLOAD{rail + 1}"
            lines.append(f"- 0,{y} 3,{y}\n{name} 3,{y} = 3,{y - 3} ground flip")
            parts[name] = [Part(name, (), wire.resistance, called=wire.part)]
        return self._panel([*lines, "out 5,0"], parts)

    def _panel(self, lines: list[str], parts: dict[str, list[Part]]) -> Panel:
        """With its ties at the level that the signals swing about."""
        drawn, rest = sketch("\n".join(lines)), REFERENCE if self.board.reference else GROUND
        strokes = tuple(stroke._replace(tie=stroke.tie and rest) for stroke in drawn.strokes)
        return Panel("", drawn._replace(strokes=strokes), parts)

    @property
    def sweep(self) -> str:
        """What follows `.ac`."""
        (low, high), edges = self.model.features().band, self.board.cutoffs
        decades = math.log10(edges[-1] / edges[0]) if len(edges) > 1 else 1.0
        points = min(max(_POINTS_PER_DECADE, _POINTS_ACROSS_A_BAND / decades), _MOST_PER_DECADE)
        return f"dec {points:.0f} {spice_value(low, 2)} {spice_value(high, 2)}"


def spice_value(value: float, digits: int = 6) -> str:
    """Such as 4.99k or 1Meg. It has no unit, since SPICE would read F as femto."""
    return engineering(value, "", digits).replace(" ", "").replace("M", "Meg")


def leads(rails: int) -> Panel:
    """A short wire on each rail, to carry its net's name."""
    lines = [f"- 0,{-RAIL_GAP * rail} 2,{-RAIL_GAP * rail}" for rail in range(rails)]
    return Panel("", sketch("\n".join([*lines, "out 2,0"])), {})
