"""S-parameters as one set of poles with a matrix of residues for each, and making them passive."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spicegen.base import progress
from spicegen.base.arrays import Complexes, Reals
from spicegen.base.errors import Problem
from spicegen.base.units import to_digits
from spicegen.fitting.passivity import (
    decisive_frequencies,
    peaks_of,
    state_space_of,
    watched_frequencies,
)
from spicegen.fitting.vector_fit import basis, stacked
from spicegen.numerics.least_squares import LeastSquares

# A model counts as passive up to this level, and is scaled to stay this far under 1.
_PROOF_LEVEL, _MARGIN = 1 + 1e-9, 1e-7
_ROUNDS, _CUTS_PER_ROUND = 60, 150
_DIGITS = 11


@dataclass(frozen=True, eq=False)
class RationalNetwork:
    """`residues` has a matrix for each column of `vector_fit.basis`, and so the constant last."""

    poles: Sequence[complex]
    residues: Reals

    @property
    def order(self) -> int:
        return len(self.residues) - 1

    def at(self, omegas: Reals) -> Complexes:
        """A matrix for each frequency in rad/s."""
        return self.at_s(1j * omegas)

    def at_s(self, s: Complexes) -> Complexes:
        flat: Complexes = basis(s, self.poles) @ self.residues.reshape(self.order + 1, -1)
        return flat.reshape(-1, *self.residues.shape[1:])

    def gains(self, omegas: Reals) -> Reals:
        """The largest singular value at each."""
        return largest_singular_values(self.at(omegas))

    def peak(self, band: tuple[float, float]) -> tuple[float, float]:
        """The largest singular value that a search finds, and its place in rad/s."""
        places, heights = peaks_of(self.gains, watched_frequencies(self.poles, band), 0.0, 400)
        return float(heights.max()), float(places[heights.argmax()])

    def scaled(self, factor: float) -> RationalNetwork:
        """And in no more digits than a netlist has."""
        rounded = [to_digits(value, _DIGITS) for value in (factor * self.residues).ravel().tolist()]
        return RationalNetwork(self.poles, np.reshape(rounded, self.residues.shape))

    def proved_passive(self, band: tuple[float, float]) -> RationalNetwork:
        """Scaled down by whatever is left over 1, until the Hamiltonian test passes."""
        model, peak = self, self.peak(band)[0]
        for attempt in range(8):
            model = model.scaled(min(1.0, (1 - _MARGIN * 4**attempt) / peak))
            if not model.order:
                return model
            places = decisive_frequencies(state_space_of(model.poles, model.residues), _PROOF_LEVEL)
            peak = max(
                float(peaks_of(model.gains, places, 0.0, 400)[1].max()),
                float(np.linalg.norm(model.residues[-1], 2)),
            )
            if peak < _PROOF_LEVEL:
                return model
        raise Problem(
            "the fit could not be proved passive", "narrow the band, or state a tolerance"
        )


def largest_singular_values(matrices: Complexes) -> Reals:
    return np.linalg.svd(matrices, compute_uv=False)[:, 0]


class Residues:
    """The least-squares residues for given poles. A reciprocal model has one for S21 and S12."""

    def __init__(
        self,
        poles: Sequence[complex],
        s: Complexes,
        data: Complexes,
        weight: Reals,
        is_reciprocal: bool,
    ) -> None:
        self.poles, self.ports = poles, data.shape[1]
        self.spread = entries_of_unknowns(self.ports, is_reciprocal)
        targets = data.reshape(len(s), -1) @ self.spread.T
        self.problem = LeastSquares(
            stacked(basis(s, poles) * weight[:, None]), stacked(targets * weight[:, None]), 1e-9
        )

    @property
    def model(self) -> RationalNetwork:
        return RationalNetwork(
            self.poles, (self.problem.solution @ self.spread).reshape(-1, self.ports, self.ports)
        )

    def constrained(self, band: tuple[float, float], slack: float) -> RationalNetwork:
        """With no singular value more than about `slack` over 1. `band` is in rad/s.

        At each peak, a singular value is linear in the residues along its own vectors. That plane
        touches the passive set, so no cut loses a passive model.
        """
        watched = watched_frequencies(self.poles, band)
        for round_ in range(_ROUNDS):
            model = self.model
            places, heights = peaks_of(model.gains, watched, 1.0, _CUTS_PER_ROUND)
            if heights.max(initial=0) <= 1 + slack:
                break
            progress.show(f"making order {model.order} passive: round {round_ + 1}")
            places = places[heights > 1]
            left, values, right = np.linalg.svd(model.at(places))
            place, index = np.nonzero(values > 1)
            directions = np.einsum("ki,kj->kij", left[place, :, index], right[place, index]).conj()
            entries = directions.reshape(len(place), -1) @ self.spread.T
            gradients = (
                basis(1j * places[place], self.poles)[:, :, None] * entries[:, None, :]
            ).real
            self.problem.constrain(gradients, np.full(len(place), 1 - slack / 2))
        return self.model


def entries_of_unknowns(ports: int, is_reciprocal: bool) -> Reals:
    """Orthonormal rows, which spread each unknown over the entries of a matrix."""
    unit = np.eye(ports * ports).reshape(ports, ports, -1)
    rows = (
        (unit + unit.transpose(1, 0, 2))[np.triu_indices(ports)]
        if is_reciprocal
        else unit.reshape(ports * ports, -1)
    )
    found: Reals = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    return found
