"""Named intermediate values, which become a subcircuit's internal parameters."""

from collections.abc import Mapping
from copy import deepcopy

from spicegen.expr.nodes import Expr, Value, name, number, substitute

_LONGEST_INLINE = 12


class Definitions:
    """Gives names to values, in order of use, and knows each one at the default parameters."""

    def __init__(
        self, defaults: Mapping[str, float], *, name_numbers: bool = False, prefix: str = ""
    ) -> None:
        self.name_numbers = name_numbers
        self.entries: list[tuple[str, Value]] = []
        self._prefix = prefix
        self._defaults = {key.lower(): value for key, value in defaults.items()}
        self._taken = set(self._defaults)
        self._inlined: dict[str, Value] = {}

    @property
    def defaults(self) -> Mapping[str, float]:
        """Of the parameters, by lower-case name."""
        return self._defaults

    def copy(self) -> "Definitions":
        """For a trial, whose names must not reach the netlist."""
        return deepcopy(self)

    def define(self, label: str, value: Value) -> Value:
        """A name for the value. A number stays a number unless `name_numbers` is set."""
        if not isinstance(value, Expr) and not self.name_numbers:
            return value
        unique = self.unused(self._prefix + label)
        self._inlined[unique.lower()] = value
        self.entries.append((unique, value))
        return name(unique)

    def unused(self, label: str) -> str:
        """The label, with a number after it if it is taken. From now on it is taken too."""
        unique, count = label, 1
        while unique.lower() in self._taken:
            count += 1
            unique = f"{label}_{count}"
        self._taken.add(unique.lower())
        return unique

    def shorten(self, value: Value) -> Value:
        """Name a long expression, since copies of copies of it would grow without bound."""
        if isinstance(value, Expr) and value.size > _LONGEST_INLINE:
            return self.define(f"term{len(self.entries) + 1}", value)
        return value

    def default(self, value: Value) -> float:
        """The number that the value has at the default parameters."""
        if not isinstance(value, Expr):
            return value
        if any(key not in self._defaults for key in value.names):
            for label, defined in self.entries:
                if label.lower() not in self._defaults:
                    self._defaults[label.lower()] = number(defined, self._defaults)
        return number(value, self._defaults)

    def inline(self, value: Value) -> Value:
        """The value in terms of the subcircuit's own parameters."""
        while (inlined := substitute(value, self._inlined)) is not value:
            value = inlined
        return value
