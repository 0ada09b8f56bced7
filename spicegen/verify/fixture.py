"""The bench around a model: one signal in, one out, whatever its pins are."""

from collections.abc import Mapping, Sequence

from spicegen.emit.templates import render
from spicegen.model.protocol import Model

Parameters = Mapping[str, float]


def output_node(index: int) -> str:
    """Where the bench shows the output of the instance with this index."""
    return f"y{index}"


def bench(model: Model, cases: Sequence[Parameters]) -> str:
    """An instance for each set of parameters, all driven by node `u`."""
    values = {"name": model.name, "wiring": model.terminals.wiring, "cases": cases}
    return render("verify", "bench", values)
