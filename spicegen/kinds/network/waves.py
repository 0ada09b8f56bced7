"""A fitted network as plain elements: what comes into the ports drives states, which drive what
goes out. That is waves for S-parameters, and currents and voltages for a Z matrix."""

import math
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.emit.sheet import Drawing, Sheet, Signal
from spicegen.fitting.impedance.model import Blocking
from spicegen.fitting.network.forms import ImpedanceForm, WaveForm
from spicegen.fitting.rational_network import RationalNetwork
from spicegen.fitting.vector_fit import state_space
from spicegen.kinds.network.two_pins import Coil

# Residues can be large and cancel, and passivity must survive their rounding.
_DIGITS = 15


@dataclass(frozen=True)
class PortCircuit(Drawing):
    """Node a1 holds what comes into port 1, and node b1 what goes out."""

    form: WaveForm | ImpedanceForm

    def add_to(self, sheet: Sheet, source: str) -> Signal:
        form, rational = self.form, self.form.rational
        sheet.digits = _DIGITS
        returns = _add_blocking(sheet, form.blocking)
        if isinstance(form, ImpedanceForm):
            # Any resistance would do. A power of ten near the impedances loses no digits.
            ohms = 10.0 ** round(float(np.log10(np.median(form.fit.rows.magnitude))))
            rational = RationalNetwork(rational.poles, rational.residues / ohms)
        for index, reference in enumerate(form.references):
            port, minus = index + 1, returns.get(index, "ref")
            direct = enumerate(rational.residues[-1, index].tolist(), 1)
            taps = [(f"a{other}", gain) for other, gain in direct if gain]
            if isinstance(form, ImpedanceForm):
                sheet.add("z_port", port=port, minus=minus, taps=taps, siemens=1 / ohms)
                continue
            root = math.sqrt(reference)
            numbers = {"conductance": 1 / reference, "feed": 2 / root, "sense": 1 / root}
            sheet.add("port", port=port, minus=minus, taps=taps, **numbers)
        if isinstance(form, ImpedanceForm):
            _add_coils(sheet, form.fit.model.inductance / ohms)
        _add_states(sheet, rational, "current" if isinstance(form, ImpedanceForm) else "wave")
        return Signal(source)


def _add_blocking(sheet: Sheet, blocking: Blocking) -> dict[int, str]:
    """Gives the node that each blocked port returns to, in place of ref."""
    nodes = [f"return{conductor[0] + 1}" for conductor in blocking.conductors]
    if nodes:
        maxwell = blocking.capacitance
        capacitors = [(node, "ref", row.sum()) for node, row in zip(nodes, maxwell)]
        pairs = combinations(range(len(nodes)), 2)
        capacitors += [(nodes[i], nodes[j], -maxwell[i, j]) for i, j in pairs]
        sheet.add(
            "blocking",
            nodes=nodes,
            capacitors=[(*ends, float(farads)) for *ends, farads in capacitors if farads],
            siemens=1 / blocking.leak,
        )
    return {port: node for node, ports in zip(nodes, blocking.conductors) for port in ports}


def _add_coils(sheet: Sheet, inductance: Reals) -> None:
    """Each port's own coil carries its current, and its voltage also gives the mutual ones."""
    for port, column in enumerate(inductance.T.tolist(), 1):
        if own := column[port - 1]:
            outputs = tuple((f"b{other}", value / own) for other, value in enumerate(column, 1))
            coil = Coil(own, f"coil{port}", f"The inductance of port {port}", outputs)
            coil.add_to(sheet, f"a{port}")


def _add_states(sheet: Sheet, model: RationalNetwork, incoming: str) -> None:
    ports = range(1, model.residues.shape[1] + 1)
    state, feed = state_space(model.poles)
    sizes, decays = np.linalg.norm(state, axis=1), -np.diag(state)
    for port, index in product(ports, range(model.order)):
        # A state is scaled to peak near 1.
        size, decay = float(sizes[index]), float(decays[index])
        inputs = [
            (f"x{port}_{k + 1}", state[index, k] / size) for k in np.flatnonzero(state[index])
        ]
        if feed[index]:
            inputs.append((f"a{port}", feed[index] * decay / size))
        outputs = zip(ports, model.residues[index, :, port - 1] / decay)
        sheet.add(
            "state",
            title=f"The states of the {incoming} into port {port}" if index == 0 else "",
            node=f"x{port}_{index + 1}",
            capacitance=1 / size,
            inputs=[(node, float(gain)) for node, gain in inputs],
            outputs=[(f"b{other}", float(gain)) for other, gain in outputs if gain],
        )
