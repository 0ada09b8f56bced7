"""One set of poles against the samples: the residues, and how good a fit they make."""

import math
from typing import Any, NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes, Reals
from spicegen.base.units import to_digits
from spicegen.fitting import vector_fit
from spicegen.fitting.samples import LASTING_SLOPE, Samples
from spicegen.fitting.vector_fit import PoleSearch
from spicegen.numerics.least_squares import LeastSquares

# The samples that place the poles, and the rounds in which a fit is cut down to its ceiling.
_SEARCH_POINTS, _CUTTING_ROUNDS = 1200, 12
# Lawson's reweighting lowers a worst error by up to about this factor, in so many rounds.
LEVELLING_REACH, LEVELLING_ROUNDS = 3, 12
# From this ratio on, a fit counts as over its ceiling.
OVER_THE_CEILING = 1.1
# Ratios to the band's ends, at which a fit is held under its ceiling.
_BEYOND = np.concatenate([np.geomspace(1.03, 10, 20), np.geomspace(13, 1e4, 12)])
# The share of the tolerance that a gain at the ceiling costs, when poles are placed.
_DISCOURAGEMENT = 0.3


class Candidate(NamedTuple):
    """`residues` go with `vector_fit.basis`. Errors are relative.

    `worst` and `rms` hold where errors are stated. `strain` is the worst, and `cost` the RMS, of
    the weighted errors of all samples. `overshoot` is the largest ratio to the ceiling.
    """

    poles: list[complex]
    residues: Reals
    worst: float
    rms: float
    strain: float
    cost: float
    overshoot: float

    @property
    def order(self) -> int:
        return len(self.residues) - 1


class Target:
    """The samples with `delay` seconds taken out of them."""

    def __init__(self, samples: Samples, delay: float, tolerance: float) -> None:
        self.samples, self.tolerance = samples, tolerance
        self.s = 1j * math.tau * samples.frequency
        self.data = samples.data * np.exp(self.s * delay)
        self.weight = tolerance / (tolerance + samples.slack) / samples.magnitude
        low, high = samples.band
        self.outside = np.concatenate([[0.0], low / _BEYOND, high * _BEYOND])
        self.hint = self._dc_hint()
        # Poles are placed by some of the samples, and by a slight pull to 0 outside the band.
        stride = slice(None, None, math.ceil(len(self.s) / _SEARCH_POINTS))
        far = np.array([low / 30, low / 4, low / 1.3, high * 1.3, high * 4, high * 30])
        parts: tuple[Any, ...] = (
            (self.s[stride], self.data[stride], self.weight[stride]),
            (1j * math.tau * far, 0 * far, _DISCOURAGEMENT * tolerance / samples.ceiling(far)),
            ([0j], *([value] for value in self.hint)),
        )
        s, data, weight = (np.concatenate(column) for column in zip(*parts))
        self.search = PoleSearch(
            s, data[:, None], weight, (math.tau * low, math.tau * high), tolerance
        )

    def _dc_hint(self) -> tuple[float, float]:
        """H(0) and its weight. Where it is not known, a flat and nearly real end suggests it."""
        samples, first = self.samples, complex(self.data[0])
        if samples.dc is not None:
            return samples.dc, 3 / max(abs(samples.dc), float(samples.magnitude[0]))
        if abs(samples.slopes[0]) > LASTING_SLOPE or abs(first.real) < abs(first) / 2:
            return 0.0, 0.0
        return math.copysign(abs(first), first.real), 3 * self.tolerance / samples.magnitude[0]

    def candidate(self, poles: list[complex], *, is_bounded: bool, levels: bool) -> Candidate:
        """By least squares. If it `levels`, Lawson's reweighting then lowers the worst error."""
        fractions = vector_fit.basis(self.s, poles)
        emphasis: Reals = np.ones(len(self.s))
        best = None
        for _ in range(LEVELLING_ROUNDS):
            residues = self._residues(poles, fractions, emphasis, is_bounded)
            found = self.judged(poles, residues, fractions)
            best = found if best is None or found.strain < best.strain else best
            if (
                not levels
                or best.cost > self.tolerance
                or not 0.99 * self.tolerance < best.strain < LEVELLING_REACH * self.tolerance
            ):
                break
            misses = np.abs(fractions @ residues - self.data) * self.weight
            emphasis = emphasis * misses / misses.mean() + 1e-6
        assert best
        return best

    def needles(self, poles: list[complex]) -> int:
        return vector_fit.needles(poles, np.asarray(self.s.imag[self.samples.is_stated], float))

    def cancellation(self, found: Candidate) -> float:
        """The largest single term in the band, over the largest sample."""
        terms = vector_fit.basis(self.s, found.poles) * found.residues
        return float(np.abs(terms).max() / self.samples.magnitude.max())

    def _guarded(self, poles: list[complex]) -> Complexes:
        """The partial fractions over the ceiling, outside the band and on each resonance."""
        peaks = [pole.imag / math.tau for pole in poles if pole.imag]
        frequency = np.concatenate([self.outside, peaks])
        fractions = vector_fit.basis(1j * math.tau * frequency, poles)
        return fractions / self.samples.ceiling(frequency)[:, None]

    def _residues(
        self, poles: list[complex], fractions: Complexes, emphasis: Reals, is_bounded: bool
    ) -> Reals:
        # Residues are offset + spread·x, which leaves the constant no freedom if H(0) is known.
        at_dc = vector_fit.basis(np.zeros(1, dtype=complex), poles)[0].real
        spread, offset = np.eye(len(at_dc)), np.zeros(len(at_dc))
        if self.samples.dc is not None:
            spread[-1], offset[-1] = -at_dc, self.samples.dc
            spread = spread[:, :-1]
        if not spread.size:
            return offset
        weight, (hint, hint_weight) = self.weight * np.sqrt(emphasis), self.hint
        rows = np.vstack([vector_fit.stacked(fractions * weight[:, None]), hint_weight * at_dc])
        in_band = vector_fit.stacked((self.data - offset[-1]) * weight)
        problem = LeastSquares(rows @ spread, np.append(in_band, hint_weight * (hint - offset[-1])))
        if is_bounded:
            guarded = self._guarded(poles)
            for _ in range(_CUTTING_ROUNDS):
                gains = guarded @ (offset + spread @ problem.solution)
                if not (over := np.abs(gains) > 1.02).any():
                    break
                # The circle of allowed gains is cut off by a tangent, just inside it.
                tangents = (guarded[over] * (np.abs(gains[over]) / gains[over])[:, None]).real
                problem.constrain(tangents @ spread, 0.98 - tangents @ offset)
        return offset + spread @ problem.solution

    def judged(self, poles: list[complex], residues: Reals, fractions: Complexes) -> Candidate:
        """These residues with their errors. `fractions` is the basis at the samples."""
        misses = np.abs(fractions @ residues - self.data)
        stated = (misses / self.samples.magnitude)[self.samples.is_stated]
        weighted = misses * self.weight
        shares = self.weight * self.samples.magnitude
        return Candidate(
            poles,
            residues,
            float(stated.max()),
            math.sqrt(np.square(stated).mean()),
            float(weighted.max()),
            math.sqrt(np.square(weighted).sum() / np.square(shares).sum()),
            float(np.abs(self._guarded(poles) @ residues).max()),
        )

    def shortened(self, found: Candidate) -> Candidate:
        """With residues in as few digits as keep the error, and 0 where they are rounding noise."""
        fractions = vector_fit.basis(self.s, found.poles)
        at_dc = vector_fit.basis(np.zeros(1, dtype=complex), found.poles)[0].real
        room = self.tolerance / 100
        if found.strain <= self.tolerance:
            room = min(room, self.tolerance - found.strain)

        def attempt(residues: Reals, share: float) -> Candidate | None:
            if self.samples.dc is not None:
                residues[-1] = self.samples.dc - at_dc[:-1] @ residues[:-1]
            trial = self.judged(found.poles, residues, fractions)
            is_alike = trial.strain <= found.strain + share * room and trial.rms <= found.rms + room
            return trial if is_alike and trial.overshoot <= max(1.05, found.overshoot) else None

        best = found
        for index in range(len(found.residues)):
            best = attempt(np.where(np.arange(len(at_dc)) == index, 0, best.residues), 0.5) or best
        for digits in range(5, 12):
            if rounded := attempt(np.array([to_digits(r, digits) for r in best.residues]), 1):
                return rounded
        return best
