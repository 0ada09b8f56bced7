"""A model's pins, which are the same in every target, and how a bench drives them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from spicegen.base.arrays import Complexes, Reals
    from spicegen.fitting.scattering import Scattering

GROUND = "0"
# A bench loads an open output with so many ohms.
OPEN_OHMS = 1e12


def port_pins(side: str, port: str) -> tuple[str, ...]:
    """`side` is "in" or "out"."""
    return (f"{side}p", f"{side}n") if port.endswith("d") else (side,)


class Wiring(NamedTuple):
    """A pin is held at `voltage`, or fed `current`, times the input. The weights make the output.

    `resistance` lies in series with the voltage, or else loads the pin. `input_weight` adds the
    input itself, as a reflection needs. `part` names a model of two pins that takes the place of
    the resistance.
    """

    voltage: float | None = None
    current: float = 0.0
    voltage_weight: float = 0.0
    current_weight: float = 0.0
    resistance: float = 0.0
    input_weight: float = 0.0
    part: str = ""


# Uneven shares, so that a model which confuses its pins, or minds a common mode, shows it.
_INPUTS = {
    "v": [Wiring(1.0)],
    "vd": [Wiring(0.75), Wiring(-0.25)],
    "i": [Wiring(current=1.0)],
    "id": [Wiring(current=1.0), Wiring(0.25)],
}
_OUTPUTS = {
    "v": [Wiring(voltage_weight=1.0)],
    "vd": [Wiring(voltage_weight=1.0), Wiring(voltage_weight=-1.0)],
    "i": [Wiring(0.0, current_weight=1.0)],
    "id": [Wiring(0.0, current_weight=0.75), Wiring(0.0, current_weight=-0.25)],
}

_PORTS = {"v": "voltage", "vd": "differential voltage", "i": "current", "id": "floating current"}


class Terminals(NamedTuple):
    """The pins in their order, each with its place on the bench, and the header's word on them."""

    wiring: Mapping[str, Wiring]
    meaning: str
    # The volts that the signals at the pins swing about.
    rest: float = 0.0
    # A part for wiring by hand has no response but what its bench reads.
    is_part: bool = False


@cache
def buffered(input_port: str, output_port: str) -> Terminals:
    """An ideal input and an ideal output, each v, vd, i or id."""
    pins = port_pins("in", input_port) + port_pins("out", output_port)
    meaning = f"{_PORTS[input_port]} in, {_PORTS[output_port]} out"
    if "current" in meaning:
        meaning += "; positive current flows into a port's first pin"
    return Terminals(dict(zip(pins, _INPUTS[input_port] + _OUTPUTS[output_port])), meaning)


class Ports(NamedTuple):
    """A model's S-parameters. `references` are in ohms, and `pins` each port's plus and minus.

    `scattering` gives a matrix for each frequency in Hz. A fit has its `data` and worst `error`.
    """

    references: tuple[float, ...]
    pins: tuple[tuple[str, str], ...]
    scattering: Callable[[Reals], Complexes]
    data: Scattering | None = None
    error: float = 0.0
    is_passive: bool = True
    # Of a two-pin part, in ohms at each frequency in Hz.
    impedance: Callable[[Reals], Complexes] | None = None
    # The worst error that the spec allows a fit, if it states one.
    demand: float | None = None
    # Whether the netlist under test must match `scattering`, and not just the data.
    is_exact: bool = True
