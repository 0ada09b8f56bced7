"""Expressions in a spec, and the names that they may use."""

import re
from collections.abc import Callable, Mapping

from spicegen.base.errors import Problem, quoted
from spicegen.expr.nodes import Value, name
from spicegen.expr.parser import Function, Vocabulary
from spicegen.expr.typed import parse_typed
from spicegen.spec.document import Node
from spicegen.spec.fields import Fields
from spicegen.spec.printed_maths import one_line
from spicegen.spec.spaced_lists import spaced_items
from spicegen.spec.value_types import ValueType, text_of


class Parameters(dict[str, float]):
    """The subcircuit's defaults. `derived` has expressions of those, by lower-case name."""

    def __init__(self) -> None:
        super().__init__()
        self.derived: dict[str, Value] = {}


class ExpressionReader:
    """Reads the expressions of one model."""

    def __init__(
        self,
        parameters: Mapping[str, float],
        warnings: list[Problem],
        functions_of_s: Mapping[str, tuple[Function, int | None]] = {},
    ) -> None:
        self.functions_of_s = functions_of_s
        self.names: dict[str, Value] = {label.lower(): name(label) for label in parameters}
        if isinstance(parameters, Parameters):
            self.names |= parameters.derived
        self.warnings = warnings

    def function_of(self, variable: str, node: Node) -> Value:
        """An expression that may use s, or z."""
        text, offsets = one_line(node)
        names = {**self.names, variable: name(variable)}
        return self._parse(node, text, lambda k: offsets[min(k, len(offsets) - 1)], names)

    def items(self, fields: Fields, key: str, most: int) -> list[Node]:
        """The items of a list, which spaces may split."""
        if key not in fields:
            return []
        found = spaced_items(fields.nodes[key][1], list(fields[key]), self.names, self.warnings)
        if len(found) > most:
            raise fields.problem(key, f"{key} has {len(found):,} values", f"give up to {most}")
        return found

    def constant(self, node: Node, value_type: ValueType) -> Value:
        """A quantity as people type it, or else an expression of the parameters."""
        text = text_of(node)
        suffixed = re.fullmatch(r"([-+]?[\d.]+) ?([A-Za-z]+)", text)
        if suffixed and suffixed[2].lower() in self.names:
            return self.part(node, suffixed[1] + suffixed[2], 0)
        try:
            value: float = value_type.read(node)
            return value
        except Problem as problem:
            is_a_product = text.lower().endswith(("pi", "π", *self.names))
            if (
                "not a number" not in problem.message
                and not is_a_product
                and not set(text) & set("*/({")
            ):
                raise
            if ":" in text:
                raise Problem(
                    f"{quoted(text)} is not a number", problem.remedy, node.where
                ) from None
        return self.part(node, text, 0)

    def part(self, node: Node, text: str, offset: int) -> Value:
        """An expression without s, which starts at an offset in the node's text."""
        return self._parse(node, text, lambda k: offset + k, self.names)

    def _parse(
        self, node: Node, text: str, place: Callable[[int], int], names: Mapping[str, Value]
    ) -> Value:
        def placed(problem: Problem) -> Problem:
            return problem.at(node.where_in(place(problem.offset or 0)))

        vocabulary = Vocabulary(names, self.functions_of_s if "s" in names else {})
        try:
            return parse_typed(text, vocabulary, lambda found: self.warnings.append(placed(found)))
        except Problem as problem:
            raise placed(problem) from None
