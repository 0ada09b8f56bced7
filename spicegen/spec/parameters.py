"""`params`: numbers, which an instance may change, and expressions, which follow those."""

import re
from contextlib import suppress

from spicegen.base import limits
from spicegen.base.errors import Problem, quoted
from spicegen.spec.document import Node
from spicegen.spec.expressions import ExpressionReader, Parameters
from spicegen.spec.names import PARAMETERS, parameter_nodes
from spicegen.spec.value_types import NUMBER, ValueType, text_of

_WORD = re.compile(r"(?<![A-Za-z_])[A-Za-z_]\w*")


class _Reader:
    def __init__(self, nodes: dict[str, Node]) -> None:
        self.found = Parameters()
        for name, node in nodes.items():
            with suppress(Problem):
                self.found[name] = NUMBER.read(node)
        self.pending = {n.lower(): (n, node) for n, node in nodes.items() if n not in self.found}
        # The characters that each comes to, with the expressions that it uses written out.
        self.lengths: dict[str, int] = {}

    def resolve(self, key: str, path: tuple[str, ...]) -> None:
        if key in self.lengths:
            return
        name, node = self.pending[key]
        if name in path:
            circle = " -> ".join((*path[path.index(name) :], name))
            message = f"the parameters go round in a circle: {circle}"
            raise Problem(message, "give one of them a number", node.where)
        text = text_of(node)
        used = [word for word in _WORD.findall(text.lower()) if word in self.pending]
        for other in used:
            self.resolve(other, (*path, name))
        length = len(text) + sum(self.lengths[other] for other in used)
        if length > limits.EXPRESSION_LENGTH:
            message = f"written out, {quoted(name)} is over {limits.EXPRESSION_LENGTH:,} characters"
            raise Problem(message, "give some of its parameters a number", node.where)
        warnings: list[Problem] = []
        reader = ExpressionReader(self.found, warnings)
        is_a_name = text.lower() in reader.names or any(mark in text[1:] for mark in "+-^")
        value = reader.part(node, text, 0) if is_a_name else reader.constant(node, NUMBER)
        if warnings:
            # No earlier spec had such a value, so a doubt about it need not pass.
            raise warnings[0]
        self.lengths[key] = length
        if isinstance(value, float):
            self.found[name] = value
        else:
            self.found.derived[key] = value


def _read(node: Node) -> Parameters:
    reader = _Reader(parameter_nodes(node))
    for key in reader.pending:
        reader.resolve(key, ())
    return reader.found


DEFINED_PARAMETERS = ValueType(_read, PARAMETERS.schema)
