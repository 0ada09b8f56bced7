"""The bench around a model: one signal in, one out, whatever its pins are."""

from collections.abc import Mapping, Sequence

from spicegen.emit.templates import render
from spicegen.model.ports import Wiring
from spicegen.model.protocol import Model

Parameters = Mapping[str, float]


def output_node(index: int) -> str:
    """Where the bench shows the output of the instance with this index."""
    return f"y{index}"


def bench(
    model: Model,
    cases: Sequence[Parameters],
    *,
    reads_common_mode: bool = False,
    wiring: Mapping[str, Wiring] | None = None,
) -> str:
    """An instance for each set of parameters, all driven by node `u`, about the model's rest."""
    wiring, rest = wiring or model.terminals.wiring, model.terminals.rest
    if reads_common_mode:
        wiring = {
            p: w._replace(voltage_weight=abs(w.voltage_weight) / 2) for p, w in wiring.items()
        }
    return render(
        "verify", "bench", {"name": model.name, "wiring": wiring, "cases": cases, "rest": rest}
    )
