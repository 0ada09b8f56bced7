"""A model's keys with some of them changed, so that a remedy can be tried."""

from collections.abc import Mapping

from spicegen.spec.document import Node
from spicegen.spec.fields import normal_key


def edited(node: Node, edits: Mapping[str, str | None]) -> Node:
    """Each key is a path, such as active.opamp.gbw. None removes it. The node stays as it is."""
    for path, text in edits.items():
        node = _with(node, path.split("."), text)
    return node


def _with(node: Node, path: list[str], text: str | None) -> Node:
    def here(value: str | dict[str, tuple[Node, Node]]) -> Node:
        return Node(value, node.source, node.line, node.column)

    entries = dict(node.value) if isinstance(node.value, dict) else {}
    name = next((key for key in entries if normal_key(key) == path[0]), path[0])
    key, value = entries.pop(name, (here(name), here({})))
    if len(path) > 1:
        entries[name] = key, _with(value, path[1:], text)
    elif text is not None:
        entries[name] = key, here(text)
    return here(entries)
