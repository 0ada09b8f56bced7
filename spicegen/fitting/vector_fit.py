"""Vector fitting with relaxation: the poles that one or several responses share.

Gustavsen and Semlyen, IEEE Trans. Power Delivery 14 (1999); Gustavsen, ibid. 21 (2006).
A pole with a positive imaginary part stands for its conjugate pair.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes, Reals
from spicegen.base.units import to_digits
from spicegen.numerics.least_squares import LeastSquares

_RELOCATIONS = 8
_POLISHINGS = 20
# Up to this order every one is tried, from fresh poles too. Above it, every second one.
_THOROUGH_ORDER = 12
_FRESH_IN_HASTE = (0, 1, 2, 3, 4, 12)
# A pole this far outside the band helps the fit little, and stiffens every transient.
_REACH = 1e3


class Trial(NamedTuple):
    """Poles, with the weighted sum of squares that they leave, and its share at each sample."""

    cost: float
    poles: list[complex]
    misses: Reals


def orders_up_to(highest: int) -> list[int]:
    """The orders worth a trial, from 0."""
    return [n for n in range(highest + 1) if n <= _THOROUGH_ORDER or n % 2 == 0 or n == highest]


def with_conjugates(poles: Sequence[complex]) -> tuple[complex, ...]:
    """Every pole, the lower one of each pair too."""
    return (*poles, *(pole.conjugate() for pole in poles if pole.imag))


def basis(s: Complexes, poles: Sequence[complex]) -> Complexes:
    """Real-valued partial fractions, and a last column for the constant."""
    columns = []
    for pole in poles:
        upper = 1 / (s - pole)
        if pole.imag:
            lower = 1 / (s - pole.conjugate())
            columns += [upper + lower, 1j * (upper - lower)]
        else:
            columns.append(upper)
    return np.array([*columns, np.ones_like(s)]).T


def stacked(matrix: Complexes) -> Reals:
    """The real parts above the imaginary ones."""
    return np.concatenate([matrix.real, matrix.imag])


def state_space(poles: Sequence[complex]) -> tuple[Reals, Reals]:
    """A and b, whose states (s - A)⁻¹·b are the partial fractions of `basis`."""
    size = sum(2 if pole.imag else 1 for pole in poles)
    state, feed, index = np.zeros((size, size)), np.zeros(size), 0
    for pole in poles:
        if pole.imag:
            block = [[pole.real, pole.imag], [-pole.imag, pole.real]]
            state[index : index + 2, index : index + 2], feed[index] = block, 2
        else:
            state[index, index], feed[index] = pole.real, 1
        index += 2 if pole.imag else 1
    return state, feed


def needles(poles: Sequence[complex], rows: Reals) -> int:
    """How many resonances among the rows, in rad/s, have fewer than three within their width."""
    inside = [pole for pole in poles if rows[0] < pole.imag < rows[-1]]
    return sum(int((np.abs(rows - pole.imag) < -pole.real).sum() < 3) for pole in inside)


class PoleSearch:
    """Finds poles order by order. `data` has a column for each response, and `band` is in rad/s.

    `real_weight` weighs the real parts apart. `fixed_terms` has a column for each function of s
    that the fit may use beside its poles, such as 1/s.
    """

    def __init__(
        self,
        s: Complexes,
        data: Complexes,
        weight: Reals,
        band: tuple[float, float],
        tolerance: float,
        *,
        is_hasty: bool = False,
        real_weight: Reals | None = None,
        fixed_terms: Complexes | None = None,
    ) -> None:
        # In haste, each order only goes on from the last, which goes on moving its poles.
        self.is_hasty = is_hasty
        self.s, self.data, self.band, self.tolerance = s, data, band, tolerance
        self.weight = np.append(weight if real_weight is None else real_weight, weight)[:, None]
        self.fixed_terms = np.zeros((len(s), 0)) if fixed_terms is None else fixed_terms
        self.weighted_data = stacked(data) * self.weight
        self.inside = (s.imag >= band[0]) & (s.imag <= band[1])
        self.best: dict[int, Trial] = {}

    def trials(self, order: int) -> list[Trial]:
        """The poles that each start leads to, the best first. Orders must come in rising order."""
        starts = []
        is_thorough = order <= _THOROUGH_ORDER and (not self.is_hasty or order in _FRESH_IN_HASTE)
        if is_thorough:
            starts.append(self._spread(order, is_resonant=False))
        if order > 1 and (is_thorough or (order % 6 == 0 and not self.is_hasty)):
            starts.append(self._spread(order, is_resonant=True))
        if order > 2:
            earlier = (
                order - 2 if order - 2 in self.best else max(k for k in self.best if k < order)
            )
            starts.append(self._grown(self.best[earlier], order - earlier))
        found = sorted(map(self._relocated, starts), key=lambda trial: trial.cost)
        self.best[order] = found[0]
        return found

    def _spread(self, order: int, *, is_resonant: bool) -> list[complex]:
        """Spread as the samples are, so that both linear and logarithmic sweeps are served."""
        omegas = np.sort(self.s.imag[self.inside])
        count = order // 2 if is_resonant else order
        places = [float(omegas[int((k + 0.5) / count * len(omegas))]) for k in range(count)]
        places = [omega * (1 + 0.01 * places[:k].count(omega)) for k, omega in enumerate(places)]
        if not is_resonant:
            return [complex(-omega) for omega in places]
        real = [complex(-omegas[len(omegas) // 2])] * (order % 2)
        return real + [complex(-omega / 100, omega) for omega in places]

    def _grown(self, trial: Trial, more: int) -> list[complex]:
        """With new poles where the misses are largest."""
        smoothed = np.convolve(trial.misses[self.inside], np.ones(5), "full")[2:-2]
        poles, apart = list(trial.poles), len(smoothed) // (2 * more + 2)
        for left in range(more, 0, -2):
            place = int(np.argmax(smoothed))
            smoothed[max(place - apart, 0) : place + apart + 1] = -1
            omega = float(self.s.imag[self.inside][place])
            poles.append(complex(-omega / 30, omega) if left > 1 else complex(-1.1 * omega))
        return poles

    def _relocated(self, poles: list[complex]) -> Trial:
        """Moves the poles for as long as that helps, and gives the best that it saw."""
        best, idle = None, 0
        for step in range(_RELOCATIONS):
            poles = _rounded(poles, self.tolerance)
            fractions = basis(self.s, poles)
            fractions /= (sizes := np.abs(fractions).max(axis=0))
            span = np.linalg.qr(stacked(np.hstack([fractions, self.fixed_terms])) * self.weight)[0]
            rest = self.weighted_data
            rest = np.square(rest - span @ (span.T @ rest)).sum(axis=1)
            trial = Trial(float(rest.sum()), poles, rest.reshape(2, -1).sum(axis=0))
            idle = (
                0
                if best is None or trial.cost < (0.9 if self.is_hasty else 0.98) * best.cost
                else idle + 1
            )
            best = trial if best is None or trial.cost < best.cost else best
            if idle >= 2 - (self.is_hasty and step > 1) or not poles:
                break
            poles = self._moved(poles, fractions, sizes, span)
        assert best
        return best

    def _moved(
        self, poles: list[complex], fractions: Complexes, sizes: Reals, span: Reals
    ) -> list[complex]:
        """To the zeros of the weighting function, with each response's residues projected out."""
        blocks = [stacked(response[:, None] * fractions) * self.weight for response in self.data.T]
        # The relaxation: the weighting function need only have a mean real part of 1.
        scale = float(np.linalg.norm(self.weighted_data))
        system = np.vstack(
            [
                *(block - span @ (span.T @ block) for block in blocks),
                scale * fractions.real.mean(axis=0),
            ]
        )
        target = np.zeros(len(system))
        target[-1] = scale
        *residues, constant = LeastSquares(system, target).solution / sizes
        constant = np.copysign(max(abs(constant), 1e-8), constant)
        moved = []
        for zero in map(complex, _zeros(poles, np.array(residues) / constant)):
            if zero.imag >= 0:
                stable = complex(-max(abs(zero.real), 1e-6 * abs(zero), 1e-300), zero.imag)
                radius = min(max(abs(stable), self.band[0] / _REACH), self.band[1] * _REACH)
                moved.append(stable * radius / abs(stable))
        return moved


def _rounded(poles: list[complex], tolerance: float) -> list[complex]:
    """In the digits that the tolerance needs, which drops those that vary with LAPACK."""
    digits = max(4, round(2 - math.log10(tolerance)))
    rounded = []
    for pole in poles:
        sharpness = round(math.log10(abs(pole) / -pole.real))
        real, imaginary = to_digits(pole.real, digits), to_digits(pole.imag, digits + sharpness)
        rounded.append(complex(real, imaginary))
    return sorted(rounded, key=lambda pole: (abs(pole), pole.imag))


def _zeros(poles: list[complex], residues: Reals) -> Complexes:
    """Of 1 plus the partial fractions."""
    state, feed = state_space(poles)
    guesses = np.linalg.eigvals(state - np.outer(feed, residues))
    every_pole: list[complex] = []
    every_residue: list[complex] = []
    for pole in poles:
        first = len(every_pole)
        residue = complex(residues[first], residues[first + 1] if pole.imag else 0.0)
        every_pole += [pole, pole.conjugate()] if pole.imag else [pole]
        every_residue += [residue, residue.conjugate()] if pole.imag else [residue]
    polished = _polished(guesses, np.array(every_pole), np.array(every_residue))
    return polished if (polished.imag > 0).sum() == (polished.imag < 0).sum() else guesses


def _polished(zeros: Complexes, poles: Complexes, residues: Complexes) -> Complexes:
    """By Aberth's method: where the residues are large, the eigenvalues lose all their digits."""
    # Off the axis of symmetry, so that two real guesses can become a pair.
    zeros = zeros * (1 + 1e-9j * np.arange(1, len(zeros) + 1))
    for _ in range(_POLISHINGS):
        apart = zeros[:, None] - zeros
        np.fill_diagonal(apart, np.inf)
        with np.errstate(all="ignore"):
            inverse = 1 / (zeros[:, None] - poles)
            value, slope = 1 + inverse @ residues, -(inverse * inverse) @ residues
            steps = value / (slope + value * (inverse - 1 / apart).sum(axis=1))
        steps[~np.isfinite(steps)] = 0
        zeros = zeros - steps
        if (np.abs(steps) < 1e-7 * np.abs(zeros)).all():
            break
    return np.where(np.abs(zeros.imag) < 1e-6 * np.abs(zeros), zeros.real, zeros)
