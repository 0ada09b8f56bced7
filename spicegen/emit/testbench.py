"""A deck that is ready to run one model."""

import re

from spicegen.emit.subcircuits import render_model
from spicegen.emit.templates import render
from spicegen.model.ports import GROUND, OPEN_OHMS, Wiring
from spicegen.model.protocol import Model
from spicegen.spec.targets import NGSPICE_TARGETS

_GROUNDED = ("inn", "outn", "ref", "n")
_STEPS, _MOST_STEPS = 2000, 200_000


def render_testbench(model: Model, target: str, library: str, stem: str) -> dict[str, str]:
    """The text of each file by its name. `library` is the file to include, in the same folder."""
    deck = _deck(model, target, library)
    if not (model.vendor and model.vendor.needs_pspice_mode and target in NGSPICE_TARGETS):
        return {f"{stem}.cir": deck}
    # It stands in a command, where ngspice would expand other characters.
    name = re.sub(r"[^\w.-]", "_", stem, flags=re.ASCII) + ".net"
    values = {"name": model.name, "vendor": model.vendor.name, "deck": name}
    return {f"{stem}.cir": render(target, "pspice_mode", values), name: deck}


def _end(wiring: Wiring) -> tuple[str, str]:
    """The letter and the value of a source's or a load's element."""
    return ("X", wiring.part) if wiring.part else ("R", f"{wiring.resistance or 1000:.12g}")


def _deck(model: Model, target: str, library: str) -> str:
    found, phases = model.features(), model.body.phases()
    netlist = render_model(model, target)
    low, high = found.band
    for approximation in netlist.approximations:
        if approximation.kind == "fit":
            low, high = approximation.low or low, approximation.high
    is_switched = model.has_switches
    stop = found._replace(poles=found.poles + netlist.fitted_poles).settling_time
    step = min(stop / _STEPS, netlist.safe_step, 1 / (20 * found.clock) if is_switched else stop)
    stop = min(stop, _MOST_STEPS * step)
    wiring = model.terminals.wiring
    first, *others = wiring
    # Real amplifiers drive both their outputs, and may rest above ground.
    grounded, rest = (
        set(_GROUNDED) - ({"outn"} if model.body.board() else set()),
        model.terminals.rest,
    )
    if wiring[first].resistance:
        # A second input has a source of its own.
        grounded.discard("inn")
    common = "rest" if rest else GROUND
    loads = [
        (pin, common if wiring[pin].resistance < OPEN_OHMS else GROUND, _end(wiring[pin]))
        for pin in others
        if pin not in grounded
    ]
    values = {
        "name": model.name,
        "library": library,
        "first": first,
        "source": _end(wiring[first]) if wiring[first].resistance else None,
        "others": [common if pin in grounded else pin for pin in others],
        "common": common,
        "rest": rest and f"{rest:.12g}",
        "loads": loads,
        "is_current": bool(wiring[first].current),
        "probe": next(
            (pin for pin in others if pin.startswith("out") or pin == "p2"),
            first if others[-1] in _GROUNDED else others[-1],
        ),
        "parameters": [(name, f"{value:.12g}") for name, value in model.parameters.items()],
        "has_ac": not is_switched,
        "needs_gear": phases and phases.has_switches and phases.settles,
        "has_tran": is_switched or not model.body.sampling(),
    }
    numbers = {
        "low": low,
        "high": high,
        "step": step,
        "stop": stop,
        "start": stop / 50,
        "end": stop / 50 + 5 * step,
    }
    return render(target, "testbench", values | {key: f"{n:.4g}" for key, n in numbers.items()})
