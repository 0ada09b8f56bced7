"""H(z) of a circuit, from charge conservation alone.

The impulse response is stepped out in decimals of many digits. Berlekamp and Massey's algorithm
then finds its shortest recurrence, which is H(z) with every common factor already cancelled.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction
from functools import lru_cache

from spicegen.expr.nodes import number
from spicegen.filters import pade
from spicegen.kinds.sc.charge import ChargeEquations
from spicegen.kinds.sc.circuit import Circuit, other_phase
from spicegen.kinds.sc.phases import CircuitFault, expand_phase
from spicegen.numerics.roots import roots


@dataclass(frozen=True)
class Path:
    """A ratio of polynomials in 1/z. A late one lags by the length of the output's phase too."""

    is_late: bool
    numerator: tuple[float, ...]
    denominator: tuple[float, ...]
    zeros: tuple[complex, ...]
    poles: tuple[complex, ...]

    def evaluate(self, inverse_z: complex) -> complex:
        """The ratio at this value of 1/z."""
        # From the roots, since the coefficients of a narrow filter cancel to nothing.
        lag, gain = next((k, value) for k, value in enumerate(self.numerator) if value)
        result = gain * inverse_z**lag
        for zero in self.zeros:
            result *= 1 - zero * inverse_z
        for pole in self.poles:
            result /= 1 - pole * inverse_z
        return result


@dataclass(frozen=True)
class Transfer:
    """The sum of one path, or of two if the input is read afresh in both phases."""

    paths: tuple[Path, ...]
    clock: float
    output_share: float

    @property
    def poles(self) -> list[complex]:
        """In z."""
        return max((list(path.poles) for path in self.paths), key=len)

    @property
    def zeros(self) -> list[complex]:
        """In z; none are given for a sum of two paths."""
        return list(self.paths[0].zeros) if len(self.paths) == 1 else []

    @property
    def is_stable(self) -> bool:
        return all(abs(pole) < 1 for path in self.paths for pole in path.poles)

    def evaluate(self, s: complex, pade_order: int | None = None) -> complex:
        """The response at s in rad/s, with exact delays or with that approximant."""
        late, early = (
            pade.delay_gain(x, pade_order)
            for x in (s * self.output_share / self.clock, s * (1 - self.output_share) / self.clock)
        )
        return sum(p.evaluate(late * early) * (late if p.is_late else 1) for p in self.paths)


def transfer(circuit: Circuit, values: Mapping[str, float]) -> Transfer:
    """The circuit's H(z) at these parameters."""
    return _transfer(circuit, tuple(values.items()))


@lru_cache(maxsize=64)
def _transfer(circuit: Circuit, items: tuple[tuple[str, float], ...]) -> Transfer:
    values, sampled = dict(items), circuit.output_phase
    # Each path is the response to these input levels, in phases that start with the other one.
    impulses: dict[int | None, list[tuple[bool, list[int]]]] = {
        None: [(False, [0, 1]), (True, [1, 0])],
        sampled: [(False, [0, 1, 1])],
        other_phase(sampled): [(True, [1, 1])],
    }
    # An op-amp's output follows from the free nets, so only they and the input hold a state.
    states = len(expand_phase(circuit, sampled).free) + 2
    with localcontext(Context(prec=160 + 40 * states)):
        equations = ChargeEquations(circuit, values)
        paths = [
            _shortest_path(is_late, equations.output_samples(levels, 2 * states + 2), states)
            for is_late, levels in impulses[circuit.input_phase]
        ]
    if not any(paths):
        raise CircuitFault(
            f"no signal reaches the output in phase {sampled}",
            "check the switches' phases, or change output_phase",
        )
    share = number(circuit.share_of_period(sampled), values)
    return Transfer(tuple(filter(None, paths)), number(circuit.clock, values), share)


def _shortest_path(is_late: bool, samples: list[Decimal], states: int) -> Path | None:
    negligible = Decimal(10) ** -(80 + 20 * states)
    recurrence, length = _berlekamp_massey(samples, negligible)
    numerator = [_convolved(recurrence, samples, index) for index in range(length)]
    rounding = Context(prec=40 + 4 * length)
    top, bottom = (
        [
            Fraction(rounding.plus(value)) if abs(value) > negligible else Fraction(0)
            for value in side
        ]
        for side in (numerator, recurrence)
    )
    for side in (top, bottom):
        while side and not side[-1]:
            side.pop()
    if not top:
        return None
    zeros, poles = tuple(roots(top[::-1])), tuple(roots(bottom[::-1]))
    return Path(is_late, tuple(map(float, top)), tuple(map(float, bottom)), zeros, poles)


def _convolved(recurrence: list[Decimal], samples: list[Decimal], index: int) -> Decimal:
    return sum((a * b for a, b in zip(recurrence, samples[index::-1])), Decimal(0))


def _berlekamp_massey(samples: list[Decimal], negligible: Decimal) -> tuple[list[Decimal], int]:
    current, previous = [Decimal(1)], [Decimal(1)]
    length, gap, previous_miss = 0, 0, Decimal(1)
    for index in range(len(samples)):
        gap += 1
        miss = _convolved(current, samples, index)
        if abs(miss) <= negligible:
            continue
        updated = current + [Decimal(0)] * (len(previous) + gap - len(current))
        factor = miss / previous_miss
        for k, value in enumerate(previous, gap):
            updated[k] -= factor * value
        if 2 * length <= index:
            length, previous, previous_miss, gap = index + 1 - length, current, miss, 0
        current = updated
    return current, length
