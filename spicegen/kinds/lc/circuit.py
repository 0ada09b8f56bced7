"""An LC filter's parts on paper, and its response with them."""

from functools import cached_property
from typing import Any

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.kinds.lc.design import Elements, Request
from spicegen.model.board import Panel, Part
from spicegen.model.ports import GROUND
from spicegen.model.sketch import sketch
from spicegen.parts.built import BuiltToGoal
from spicegen.parts.goal import Goal

_LENGTH, _PITCH = 3.0, 3.0


class Circuit(BuiltToGoal):
    def __init__(self, goal: Goal, request: Request, elements: Elements) -> None:
        self.goal, self.request, self.elements = goal, request, elements
        self.network, self.values = elements.network, elements.values

    @cached_property
    def references(self) -> list[str]:
        """Of each element."""
        letters = self.network.letters
        return [f"{letter}{letters[: k + 1].count(letter)}" for k, letter in enumerate(letters)]

    @cached_property
    def panels(self) -> list[Panel]:
        branches, panels, passed = self.network.branches, [], 0
        count = sum(branch.is_series for branch in branches)
        line = ["in", *(f"n{k}" for k in range(1, count)), "out"]
        title = f"Source {self.request.source:g} ohm, load {self.request.load:g} ohm"
        for index, (is_series, cells) in enumerate(branches, 1):
            names = [[self.references[k] for k in cell] for cell in cells]
            drawn = sketch(_in_series(names) if is_series else _to_ground(names))
            ends = {"in": line[passed], "out": line[passed + is_series], GROUND: GROUND}
            nodes, parts = drawn.nodes(), {}
            for k in (k for cell in cells for k in cell):
                name = self.references[k]
                stock = self.request.inductors if name[0] == "L" else self.request.capacitors
                pins = tuple(ends.get(node, f"b{index}{node}") for node in nodes[name])
                parts[name] = [Part(name, pins, self.values[k], stock.tolerance)]
            panels.append(Panel(title * (index == 1), drawn, parts))
            passed += is_series
        return panels

    def response(self, s: Any) -> Any:
        """From the source's voltage."""
        return self.network.response(self.values, s)

    def powers(self, factors: Reals, frequencies: Reals) -> Reals:
        values = list((factors * self.values).T[..., None])
        found: Reals = np.abs(self.network.response(values, 2j * np.pi * frequencies)) ** 2
        return found


def _in_series(cells: list[list[str]]) -> str:
    lines, x = [], 0.0
    for coil, *capacitor in cells:
        start, end = x + 0.5, x + 0.5 + _LENGTH
        lines.append(f"{coil} {x},0 {start},0 = {end},0 {end + 0.5},0")
        lines += [f"{name} {start},0 {start},2.2 = {end},2.2 {end},0" for name in capacitor]
        x = end + 0.5
    return "\n".join([*lines, f"out {x},0"])


def _to_ground(cells: list[list[str]]) -> str:
    lines = []
    for index, (first, *second) in enumerate(cells):
        x = _PITCH * index + 0.5
        lines.append(f"- {max(x - _PITCH, 0)},0 {x},0")
        lines.append(f"{first} {x},0 = {x},-3 flip" + " ground" * (not second))
        lines += [f"{name} {x},-3 = {x},-5.4 ground flip" for name in second]
    return "\n".join([*lines, f"- {x},0 {x + 1},0", f"out {x + 1},0"])
