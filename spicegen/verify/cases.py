"""What to compare: the sets of parameters, the frequencies, and the error that each may have."""

import math
from collections.abc import Sequence

import numpy as np

from spicegen.base.arrays import Complexes, Reals
from spicegen.base.errors import Problem
from spicegen.emit.subcircuits import Netlist
from spicegen.model import ideal
from spicegen.model.protocol import Model
from spicegen.model.subcircuit.order_table import ORDER_PARAMETER
from spicegen.verify.fixture import Parameters
from spicegen.verify.simulation import on_axis

EXACT = 1e-6
SWITCHED = 5e-3
SETTLED = 1e-2
_POINTS = 120
# Further below the peak than this, an error counts against the floor and not the response.
_FLOOR, _SWITCHED_FLOOR = 1e-6, 1e-2
_NUDGE = 0.8


def parameter_sets(model: Model) -> list[Parameters]:
    """The defaults, each parameter moved in turn, every order, and orders outside the table."""
    sets: list[Parameters] = [{}]
    orders = max((leaf.orders for leaf in model.leaves()), key=len)
    for name, default in model.parameters.items():
        if name == ORDER_PARAMETER and orders:
            sets += [{name: order} for order in (*orders, orders[-1] + 1, 0, 2.5)]
        else:
            sets.append({name: default / _NUDGE if name == "FcH" else default * _NUDGE or _NUDGE})
    return [case for case in sets if not case or _is_defined(model, case)]


def _is_defined(model: Model, case: Parameters) -> bool:
    try:
        model.features(model.values(case))
    except (Problem, ArithmeticError):
        return False
    return True


class Case:
    """The spec's own response at one set of parameters, over the band that the netlist claims."""

    def __init__(self, model: Model, netlist: Netlist, parameters: Parameters) -> None:
        self.parameters, self.values = parameters, model.values(parameters)
        self.features = model.features(self.values)
        self.approximations = list(netlist.approximations)
        self.tolerance, self.floor = (
            (SWITCHED, _SWITCHED_FLOOR) if model.has_switches else (EXACT, _FLOOR)
        )
        self.low, self.high = self.features.band
        # In a loop a delay's error has no simple bound, so the reference takes the same one.
        self.pade = next((found.order for found in self.approximations if found.is_clocked), None)
        self.approximations = [found for found in self.approximations if not found.is_clocked]
        if self.features.clock and not self.pade and not model.has_switches:
            self.high = 4.99 * self.features.clock
        self.is_fitted = any(found.kind == "fit" for found in self.approximations)
        self._narrow_to_approximations()
        self.reference = ideal.bench_response(model, self.values, self.pade)
        self.frequencies = self._frequencies()
        self.peak = float(np.abs(self.expected(on_axis(self.frequencies))).max())

        self.floor = max([self.floor, *(found.floor for found in self.approximations)])
        is_stable = all(pole.real < 0 or not pole for pole in self.features.poles)
        self.could_drift = bool(self.features.delay and is_stable and not self.features.rows)

    def _narrow_to_approximations(self) -> None:
        for index, found in enumerate(self.approximations):
            if found.kind == "pade" and self.parameters:
                found = self.approximations[index] = found._replace(high=found.high * _NUDGE**2)
            self.low, self.high = max(self.low, found.low), min(self.high, found.high)
        if self.low >= self.high:
            if any(found.low >= self.high for found in self.approximations):
                raise Problem("the approximations hold over no common band", "raise pade")
            self.low = self.high / 1e3

    def _frequencies(self) -> list[float]:
        rows = [row for row in self.features.rows if self.low <= row <= self.high]
        if rows and self.is_fitted:
            return rows
        outside = [self.low / 2, self.high * 2] if rows and not self.approximations else []
        swept = self.features.frequencies(self.low, self.high, _POINTS)
        return [f for f in sorted(swept + outside) if self._is_finite_near(f)]

    def covers(self, frequency: float) -> bool:
        """Whether a frequency in Hz is judged."""
        inside = self.low * (1 - 1e-9) <= frequency <= self.high * (1 + 1e-9)
        return inside and self._is_finite_near(frequency)

    def _is_finite_near(self, frequency: float) -> bool:
        s = 1j * math.tau * frequency
        return all(pole.real or abs(s - pole) > 1e-4 * abs(s) for pole in self.features.poles)

    def expected(self, s: Complexes) -> Complexes:
        """The ideal response at each s."""
        return np.array([self.reference(complex(point)) for point in s], dtype=complex)

    def compare(self, frequencies: Sequence[float], simulated: Complexes) -> tuple[Reals, Reals]:
        """The relative errors, and their limits.

        At a notch the response is 0, so errors count against the level just beside it.
        """
        s, place = on_axis(frequencies), np.array(frequencies)
        expected = self.expected(s)
        limit = np.full(len(s), self.tolerance)
        beside = [1.001]
        for found in self.approximations:
            # An approximant's error falls with at least the cube of the frequency.
            share = (place / found.high) ** 2 if found.kind == "pade" else 1.0
            limit += 1.05 * found.error * share
            beside += [0.5, 0.75] if found.kind == "pade" else []
        scale = np.maximum(np.abs(expected), self.floor * self.peak or 1e-300)
        for factor in beside:
            scale = np.maximum(scale, np.abs(self.expected(s * factor)))
        return np.nan_to_num(np.abs(simulated - expected) / scale, nan=np.inf), limit

    def label(self) -> str:
        """The parameters that were moved, to follow a result's detail."""
        return "".join(f", {name}={value:g}" for name, value in self.parameters.items())
