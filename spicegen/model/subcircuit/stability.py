"""What the poles of a stage mean for a simulator."""

import cmath
import math
from collections.abc import Iterator

from spicegen.expr.definitions import Definitions
from spicegen.filters.section import Section
from spicegen.model.subcircuit.stages import Initialised, Stage, leaves
from spicegen.numerics.roots import roots

# Past this Q a resonance is narrower than a sweep's steps, and rings for longer than any transient.
RESOLVABLE_Q = 1e6


def section_poles(section: Section, definitions: Definitions) -> list[complex]:
    """At the default parameters, in rad/s."""
    omega = definitions.default(section.omega)
    coefficients = [definitions.default(value) for value in section.denominator]
    if len(coefficients) == 3 and coefficients[2]:
        constant, slope, square = coefficients
        root = cmath.sqrt(slope * slope - 4 * square * constant)
        if root.imag:
            return [omega * (-slope + sign * root) / (2 * square) for sign in (1, -1)]
    if len(coefficients) == 2 and coefficients[1]:
        return [complex(-omega * coefficients[0] / coefficients[1])]
    return [omega * root for root in roots(coefficients)]


def poles_of(stage: Stage, definitions: Definitions) -> Iterator[complex]:
    """Of every section in the stage, at the default parameters, in rad/s."""
    for leaf in leaves(stage):
        section = leaf.block.section if isinstance(leaf, Initialised) else leaf
        if isinstance(section, Section):
            yield from section_poles(section, definitions)


def q_of(pole: complex) -> float:
    """The quality factor of a pole: infinite on the imaginary axis."""
    return abs(pole) / abs(2 * pole.real) if pole.real else math.inf


def digits_for(q: float) -> int:
    """Rounding moves a resonance by Q times as much as it moves a coefficient."""
    return 12 if q <= 1e3 else min(17, 9 + math.ceil(math.log10(min(q, 1e9))))
