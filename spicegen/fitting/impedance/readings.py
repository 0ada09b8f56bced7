"""An impedance as a meter reads it: |Z|, ESR, C or L, Q, and where it resonates."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes, Reals
from spicegen.numerics.search import crossing

_POINTS_PER_DECADE = 400
# A reactance that stays under this share of |Z| on both sides of its zero makes no resonance.
_FAINT = 0.05


class Resonance(NamedTuple):
    """`kind` is "series" where |Z| dips, and "parallel" where it peaks. `frequency` is in Hz."""

    kind: str
    frequency: float


def readings(frequency: Reals, z: Complexes) -> dict[str, Reals]:
    """By their columns' names. A capacitance or an inductance is NaN where Z is the other."""
    omegas = math.tau * frequency
    with np.errstate(all="ignore"):
        return {
            "frequency_hz": frequency,
            "z_ohm": np.abs(z),
            "phase_deg": np.degrees(np.angle(z)),
            "esr_ohm": z.real,
            "reactance_ohm": z.imag,
            "capacitance_f": np.where(z.imag < 0, -1 / (omegas * z.imag), np.nan),
            "inductance_h": np.where(z.imag > 0, z.imag / omegas, np.nan),
            "q": np.where(z.real > 1e-12 * np.abs(z), np.abs(z.imag) / z.real, np.nan),
        }


def self_resonances(
    impedance: Callable[[Reals], Complexes], band: tuple[float, float]
) -> list[Resonance]:
    """Where the reactance changes its sign, within a band in Hz."""
    count = max(_POINTS_PER_DECADE, round(_POINTS_PER_DECADE * math.log10(band[1] / band[0])))
    places = np.geomspace(*band, count)
    sines = np.sin(np.angle(impedance(places)))
    clear = np.flatnonzero(np.abs(sines) > _FAINT)
    found = []
    for before, after in zip(clear, clear[1:]):
        if (sign := np.sign(sines[after])) != np.sign(sines[before]):

            def is_past(frequency: float, sign: float = sign) -> bool:
                return bool(sign * impedance(np.array([frequency]))[0].imag > 0)

            place = crossing(is_past, float(places[before]), float(places[after]))
            found.append(Resonance("series" if sign > 0 else "parallel", place))
    return found
