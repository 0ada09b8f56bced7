"""The netlist in the making: its parts in order, and what they mean for the user."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from spicegen.base.errors import Problem
from spicegen.emit.dialects import Dialect
from spicegen.emit.layout import WIDTH, render
from spicegen.emit.printer import Printer
from spicegen.expr.definitions import Definitions
from spicegen.expr.nodes import Expr, Value, name
from spicegen.model.ports import GROUND
from spicegen.model.subcircuit.stages import Custom

_SAFE_LAG = 0.008


class Signal(NamedTuple):
    """weight * V(node). Gains wait in the weight until an element can take them for free."""

    node: str
    weight: Value = 1.0


class Sensed(NamedTuple):
    """gain * V(plus, minus), or with `is_current`, gain * the current in the source `plus`."""

    plus: str
    minus: str = GROUND
    gain: Value = 1.0
    is_current: bool = False


class Approximation(NamedTuple):
    """From `low` to `high` Hz, a "pade" or a "fit" is within `error`, relative."""

    kind: str
    low: float
    high: float
    error: float
    order: int
    poles: tuple[complex, ...] = ()
    rms: float = 0.0
    demand: float | None = None
    # Under this share of the peak, the errors are relative to it.
    floor: float = 0.0


class Sheet:
    def __init__(
        self,
        dialect: Dialect,
        definitions: Definitions,
        digits: int,
        *,
        prefix: str = "",
        simetrix_form: str = "coefficients",
    ) -> None:
        self.dialect, self.definitions, self.prefix = dialect, definitions, prefix
        self.simetrix_form = simetrix_form
        self.printer = Printer(digits, dialect.function_names, dialect.is_portable)
        self.value = self.printer.value
        self.parts: list[str] = []
        # The text of the subcircuits that this one calls, by name.
        self.companions: dict[str, str] = {}
        self.uses: set[str] = set()
        self.warnings: list[Problem] = []
        self.notes: list[str] = []
        self.approximations: list[Approximation] = []
        self.lag_rate = 0.0
        self._counts: Counter[str] = Counter()

    @property
    def safe_step(self) -> float:
        """The longest time step at which lagging blocks, whose errors add up, stay near 1%."""
        return _SAFE_LAG / self.lag_rate if self.lag_rate else math.inf

    def add(self, template: str, **values: object) -> None:
        """Appends the target's template of that name, filled with the values."""
        self.uses.add(template)
        self.parts.append(render(self.dialect.name, template, values))

    def new_name(self, stem: str) -> str:
        """The stem with its next number."""
        self._counts[stem] += 1
        return f"{self.prefix}{stem}{self._counts[stem]}"

    def note(self, text: str) -> None:
        """Adds a line to the header, once."""
        if text not in self.notes:
            self.notes.append(text)

    def add_sum(self, terms: Sequence[Sensed], offset: Value = 0.0, name: str = "") -> Signal:
        """Sources stacked in series, which need no resistor and so add no noise."""
        name = name or self.new_name("sum")
        count = len(terms) + (offset != 0)
        nodes = [name, *(f"{name}_{k}" for k in range(1, count)), GROUND]
        rows = [
            (top, bottom, term, self.value(term.gain))
            for top, bottom, term in zip(nodes, nodes[1:], terms)
        ]
        self.add("sum", rows=rows, last=nodes[-2], offset=offset != 0 and self.value(offset))
        return Signal(name)

    def add_signals(self, signals: Sequence[Signal], name: str = "") -> Signal:
        """Their sum, on a node of its own."""
        return self.add_sum([Sensed(node, gain=weight) for node, weight in signals], name=name)

    def tie_loose_ends(self, nodes: Iterable[str], outputs: Sequence[Signal]) -> None:
        """Loads those of the nodes that only one element touches, which PSpice would refuse."""
        fields = re.sub(r"(?m)^\*.*|^\S+|\{(?!V\()[^}]*\}", "", "".join(self.parts))
        counts = Counter([*re.findall(r"\w+", fields), *(signal.node for signal in outputs)])
        if loose := [node for node in dict.fromkeys(nodes) if counts[node] == 1]:
            self.add("loose_ends", nodes=loose)

    def parameter_lines(self) -> str:
        """A .PARAM line for each named value."""
        entries = [line for entry in self.definitions.entries for line in self._defining(*entry)]
        return render(self.dialect.name, "parameters", {"entries": entries}) if entries else ""

    def _defining(self, label: str, value: Value) -> list[tuple[str, str]]:
        """Names and texts. The parts of a value that is too long for a line get lines too."""
        text, room = self.value(value), max(WIDTH - len(f".PARAM {label}_00={{}}"), WIDTH // 2)
        if len(text) <= room or self.dialect.continues_parameters:
            return [(label, text)]
        lines: list[tuple[str, str]] = []

        def length(part: Value) -> int:
            return len(self.printer.bare(part)) if isinstance(part, Expr) and part.args else 0

        def shortened(part: Value) -> Value:
            if not isinstance(part, Expr) or length(part) <= room:
                return part
            args = list(map(shortened, part.args))
            while length(whole := Expr(part.kind, tuple(args), part.label)) > room:
                index = max(range(len(args)), key=lambda k: length(args[k]))
                if not length(args[index]):
                    break
                helper = self.definitions.unused(f"{label}_{len(lines) + 1}")
                lines.append((helper, self.value(args[index])))
                args[index] = name(helper)
            return whole

        last = self.value(shortened(value))
        return [*lines, (label, last)]


class Drawing(Custom, ABC):
    """A linear stage that needs elements of its own."""

    @abstractmethod
    def add_to(self, sheet: Sheet, source: str) -> Signal:
        """Adds its parts, fed from the node `source`, and gives its output."""
