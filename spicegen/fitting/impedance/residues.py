"""For given poles, the passive impedance that is closest to the rows.

It is linear in its unknowns, so this is least squares. Wherever the real part is negative, a linear
constraint cuts that off, and the problem is solved again. The Hamiltonian test ends it.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from spicegen.base.arrays import Complexes, Reals
from spicegen.base.units import to_digits
from spicegen.fitting.impedance.ends import Ends
from spicegen.fitting.impedance.model import Blocking, ImpedanceModel, membership
from spicegen.fitting.impedance.rows import ImpedanceRows, Spreads
from spicegen.fitting.passivity import (
    as_reflection,
    decisive_frequencies,
    peaks_of,
    state_space_of,
    watched_frequencies,
)
from spicegen.fitting.rational_network import RationalNetwork
from spicegen.fitting.vector_fit import basis, stacked
from spicegen.numerics.least_squares import LeastSquares

# The real part is held this many spreads above 0, so that rounding cannot make it negative.
_MARGIN = 0.01
_RIDGE = 1e-11
_ROUNDS, _CUTS_PER_ROUND = 40, 60
# The blocking capacitor has at least this share of the lowest row's reactance.
_LEAST_BLOCKING = 0.1
# Of the two last unknowns of each entry, which follow those of `vector_fit.basis`.
_ELASTANCE, _INDUCTANCE = -2, -1


def lossless_terms(s: Complexes, rows: ImpedanceRows, ends: Ends) -> Complexes:
    """The columns of a series capacitor and of a coil, each 0 if the ends do not call for it."""
    # A stated leak may show in the rows. The lowest one gives its corner closely enough.
    corner = abs(rows.z[0, 0, 0].imag) * rows.omegas[0] / ends.leak if rows.ports == 1 else 0.0
    return np.column_stack([bool(ends.open) / (s + corner), ends.rises * s])


def _definite(matrix: Reals) -> Reals:
    """Noise may make a mutual capacitance or inductance look larger than any can be."""
    values, vectors = np.linalg.eigh(matrix)
    least = 1e-9 * values.max(initial=0.0)
    found: Reals = (vectors * np.maximum(values, least)) @ vectors.T
    return matrix if (values >= least).all() else (found + found.T) / 2


class ImpedanceResidues:
    """The unknowns have a column for each entry on and above the matrix's diagonal."""

    def __init__(
        self, poles: list[complex], rows: ImpedanceRows, ends: Ends, spreads: Spreads
    ) -> None:
        self.poles, self.rows, self.ends, self.spreads = poles, rows, ends, spreads
        self.upper = np.triu_indices(rows.ports)
        self.at_dc = basis(np.zeros(1, dtype=complex), poles)[0].real
        s = 1j * rows.omegas
        fractions, lossless = basis(s, poles), lossless_terms(s, rows, ends)
        self.problem = self._problem(np.hstack([fractions, lossless]), rows.z)
        self.settled = np.zeros((2, rows.ports, rows.ports))
        if rows.ports > 1:
            # A matrix's lossless parts come first: as constraints, they would drown the cuts.
            self.settled = self._lossless_matrices()
            rest = rows.z - np.tensordot(lossless, self.settled, 1)
            self.problem = self._problem(np.hstack([fractions, 0 * lossless]), rest)
        self.end_conditions = list(self._end_conditions()) if rows.ports == 1 else []
        self._solve_with([])

    def _problem(self, terms: Complexes, z: Complexes) -> LeastSquares:
        weights = 1 / np.concatenate(self.spreads)[:, self.upper[0], self.upper[1]]
        targets = stacked(z[:, self.upper[0], self.upper[1]]) * weights
        return LeastSquares(stacked(terms) * weights.T[:, :, None], targets, _RIDGE)

    def _matrices(self, unknowns: Reals) -> Reals:
        row, column = self.upper
        matrices = np.zeros((len(unknowns), self.rows.ports, self.rows.ports))
        matrices[:, row, column] = matrices[:, column, row] = unknowns
        return matrices

    def _lossless_matrices(self) -> Reals:
        """The elastance, alike for all the ports of a conductor, and the inductance."""
        elastance, inductance = self._matrices(self.problem.solution[_ELASTANCE:])
        members = membership(self.ends.open, self.rows.ports)
        means = members / members.sum(axis=0)
        shared = means.T @ elastance @ means
        apparent = means.T @ -self.rows.z[0].imag @ means * self.rows.omegas[0]
        if not (np.abs(shared - apparent) <= (1 - _LEAST_BLOCKING) * np.abs(apparent)).all():
            shared = apparent / 2
        return np.array([members @ _definite(shared) @ members.T, _definite(inductance)])

    def _along(self, vector: Reals) -> Reals:
        """What each entry adds to vector·matrix·vector."""
        row, column = self.upper
        return vector[row] * vector[column] * np.where(row == column, 1, 2)

    def _solve_with(self, cuts: list[tuple[Reals, float]]) -> None:
        if conditions := self.end_conditions + cuts:
            gradients, bounds = zip(*conditions)
            self.problem.constrain(np.array(gradients), np.array(bounds))

    def _end_conditions(self) -> Iterator[tuple[Reals, float]]:
        """Of a one-port. Each is a gradient and a bound, for sum(gradient·unknowns) <= bound."""
        unknown = np.eye(len(self.problem.solution))[:, :, None]
        if not self.poles:
            yield -unknown[0], 0.0
        if self.ends.rises:
            yield -unknown[_INDUCTANCE], 0.0
        if self.ends.open:
            apparent = abs(self.rows.z[0, 0, 0].imag) * self.rows.omegas[0]
            yield -unknown[_ELASTANCE], -_LEAST_BLOCKING * apparent
        if self.ends.dc:
            resistance = np.append(self.at_dc, [0, 0])[:, None]
            least, most = self.ends.dc
            yield -resistance, -least
            if most < math.inf:
                yield resistance, most

    def model(self, digits: int = 17) -> ImpedanceModel:
        """As it stands, with numbers of that many digits."""
        rounded = np.vectorize(partial(to_digits, digits=digits), otypes=[float])
        solution = self.problem.solution if digits == 17 else rounded(self.problem.solution)
        matrices = self._matrices(solution)
        residues, (elastance, inductance) = matrices[:_ELASTANCE], matrices[_ELASTANCE:]
        if self.rows.ports > 1:
            elastance, inductance = self.settled
        if self.ends.dc and self.ends.holds_dc:
            residues[-1] = self.ends.dc[0] - self.at_dc[:-1] @ residues[:-1, 0, 0]
        blocking = Blocking()
        if self.ends.open:
            firsts = [conductor[0] for conductor in self.ends.open]
            capacitance = rounded(np.linalg.inv(elastance[np.ix_(firsts, firsts)]))
            blocking = Blocking(self.ends.open, capacitance, self.ends.leak)
        inductance = _definite(rounded(inductance))
        return ImpedanceModel(RationalNetwork(self.poles, residues), blocking, inductance)

    def make_passive(self) -> bool:
        """Whether it came to pass the proof."""
        if not self.poles and self.rows.ports == 1:
            # A constant needs no margin, which a lossless part could not spare.
            self.problem.solution[0] = np.maximum(self.problem.solution[0], 0)
            return True
        watched = watched_frequencies(self.poles, self.rows.band)
        for _ in range(_ROUNDS):
            lossy = self.model().lossy
            places = self._dips(lossy, watched, _MARGIN / 10)
            if not len(places):
                places = self._dips(lossy, self._decisive(lossy), 0.0)
                if not len(places):
                    return True
                watched = np.union1d(watched, places)
            self._solve_with(list(self._cuts(lossy, places)))
        return False

    def is_passive(self, lossy: RationalNetwork) -> bool:
        """By the Hamiltonian test."""
        places = np.union1d(watched_frequencies(self.poles, self.rows.band), self._decisive(lossy))
        return not len(self._dips(lossy, places, 0.0))

    def _decisive(self, lossy: RationalNetwork) -> Reals:
        if not self.poles:
            return np.array(self.rows.band)
        ohms = float(np.exp(np.log(self.rows.magnitude).mean()))
        reflection = as_reflection(state_space_of(self.poles, lossy.residues), ohms)
        return decisive_frequencies(reflection, 1 + 1e-10)

    @cached_property
    def _least_spread(self) -> Reals:
        """Of the real part, at each row. Between a plane's ports it is far less than at each."""
        least: Reals = np.diagonal(self.spreads.real, 0, 1, 2).min(axis=1)
        if self.rows.ports > 1:
            least = np.clip(
                np.linalg.eigvalsh(self.rows.z.real)[:, 0] / 10, least.min(), 10 * least
            )
        return least

    def _spread_at(self, omegas: Reals) -> Reals:
        """Towards a short at DC it fades, as a coil's real part does."""
        found: Reals = np.interp(omegas, self.rows.omegas, self._least_spread)
        if self.ends.dc:
            fading = found * np.clip(omegas / self.rows.band[0], 1e-6, 1) ** 2
            found = np.clip(self.ends.dc[1], fading, found)
        return found

    def _dips(self, lossy: RationalNetwork, places: Reals, margin: float) -> Reals:
        """The lowest points at which the real part's least eigenvalue is under so many spreads."""

        def depth(omegas: Reals) -> Reals:
            least: Reals = np.linalg.eigvalsh(lossy.at(omegas).real)[:, 0]
            return -least / self._spread_at(omegas)

        # Where DC is held, it is no choice, and right beside it the real part is only rounding.
        lowest = 1e-3 * min([self.rows.band[0], *map(abs, self.poles)]) * self.ends.holds_dc
        places = np.append(lowest, places[places > lowest])
        places, depths = peaks_of(depth, places, -margin, _CUTS_PER_ROUND)
        return places[depths > -margin]

    def _cuts(self, lossy: RationalNetwork, places: Reals) -> Iterator[tuple[Reals, float]]:
        """Along its own eigenvector, an eigenvalue is linear in the unknowns."""
        values, vectors = np.linalg.eigh(lossy.at(places).real)
        terms = np.pad(basis(1j * places, self.poles).real, [(0, 0), (0, 2)])
        least = _MARGIN * self._spread_at(places)
        for place, index in zip(*np.nonzero(values < least[:, None])):
            gradient = np.outer(terms[place], self._along(vectors[place, :, index]))
            yield -gradient, -float(least[place])
