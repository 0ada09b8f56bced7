"""A model in words, for headers, tables and pictures."""

from spicegen.base.units import hertz
from spicegen.model.protocol import Model


def scaling(model: Model) -> list[str]:
    """The header's lines on the gain and the offset, if there are any."""
    lines = []
    if model.gain != 1 or model.gain_at is not None:
        place = hertz(model.gain_at) if isinstance(model.gain_at, float) else "the peak"
        lines.append(f"Gain: {model.gain:.9g}{'' if model.gain_at is None else f' at {place}'}.")
    if model.in_offset:
        lines.append(f"Offset: {model.in_offset:.9g} is added to the input.")
    return lines


def header(model: Model) -> list[str]:
    """The comment lines above the subcircuit."""
    lines = [f"{model.name}: {model.body.summary()}", *model.description.splitlines()]
    lines += model.body.details() + scaling(model)
    lines.append(f"Pins: {' '.join(model.pins)} ({model.terminals.meaning}).")
    if model.parameters:
        defaults = ", ".join(f"{name} = {value:.9g}" for name, value in model.parameters.items())
        lines.append(f"Parameters: {defaults}.")
    return lines
