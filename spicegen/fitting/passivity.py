"""Where a rational model gives out more power than it takes, at any frequency."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes, Reals
from spicegen.fitting.vector_fit import state_space


class StateSpace(NamedTuple):
    """S(s) = d + c·(s - a)⁻¹·b."""

    a: Complexes
    b: Complexes
    c: Complexes
    d: Complexes


def state_space_of(poles: Sequence[complex], residues: Reals) -> StateSpace:
    """`residues` has a matrix for each column of `vector_fit.basis`.

    Each port has its own states.
    """
    (state, feed), ports = state_space(poles), residues.shape[1]
    # Scaled so that b and c are of a size, which keeps the eigenvalues accurate.
    sizes = np.sqrt(np.linalg.norm(state, axis=1))
    outputs = (residues[:-1] / sizes[:, None, None]).transpose(1, 2, 0).reshape(ports, -1)
    unit = np.eye(ports)
    return StateSpace(
        np.kron(unit, state), np.kron(unit, (feed * sizes)[:, None]), outputs, residues[-1]
    )


def as_reflection(impedance: StateSpace, ohms: float) -> StateSpace:
    """(Z - R)/(Z + R), with the same R at every port."""
    a, b, c, d = impedance
    unit = np.eye(len(d))
    inverse = np.linalg.inv(d + ohms * unit)
    return StateSpace(
        a - b @ inverse @ c, b @ inverse, 2 * ohms * inverse @ c, unit - 2 * ohms * inverse
    )


def decisive_frequencies(model: StateSpace, level: float) -> Reals:
    """In rad/s. If no singular value passes the level at these and at infinity, none does anywhere.

    A singular value equals the level just where the Hamiltonian has an imaginary eigenvalue (Boyd,
    Balakrishnan and Kabamba, 1989). So these lie between its eigenvalues, of which none is
    dropped for a real part that may be rounding.
    """
    a, b, c, d = model
    c, d, unit = c / level, d / level, np.eye(len(d))
    inward, outward = np.linalg.inv(unit - d.T @ d), np.linalg.inv(unit - d @ d.T)
    closed = a + b @ inward @ d.T @ c
    hamiltonian = np.block([[closed, b @ inward @ b.T], [-c.T @ outward @ c, -closed.T]])
    edges = np.unique(np.append(np.abs(np.linalg.eigvals(hamiltonian).imag), 0.0))
    found: Reals = np.concatenate([edges, (edges[1:] + edges[:-1]) / 2, 2 * edges[-1:]])
    return np.sort(found)


def watched_frequencies(poles: Sequence[complex], band: tuple[float, float]) -> Reals:
    """In rad/s, like the band: DC, around every pole, and on to where nothing changes any more."""
    sizes = [*band, *map(abs, poles)]
    low, high = min(sizes) / 300, max(sizes) * 300
    across = np.tan(np.linspace(-1.4, 1.4, 15))
    parts: list[Reals] = [
        np.array([0.0, 1e6 * high]),
        np.geomspace(low, high, round(12 * math.log10(high / low))),
        np.linspace(*band, 100),
    ]
    parts += [np.abs(pole.imag - pole.real * across) for pole in poles if pole.imag]
    return np.unique(np.concatenate(parts))


def peaks_of(
    function: Callable[[Reals], Reals], places: Reals, above: float, most: int
) -> tuple[Reals, Reals]:
    """The places and heights of the highest local maxima that may pass `above`, each refined."""
    values = function(places)
    padded = np.pad(values, 1, mode="edge")
    lower = np.minimum(padded[:-2], padded[2:])
    is_top = (values >= padded[:-2]) & (values >= padded[2:]) & (2 * values - lower > above)
    index = np.flatnonzero(is_top)[np.argsort(-values[is_top], kind="stable")[:most]]
    low, high = places[np.maximum(index - 1, 0)], places[np.minimum(index + 1, len(places) - 1)]
    best, heights, rows = places[index], values[index], np.arange(len(index))
    for _ in range(3 if len(index) else 0):
        trials = np.column_stack([best, np.linspace(low, high, 6).T[:, 1:-1]])
        found = function(trials.ravel()).reshape(trials.shape)
        best = trials[rows, found.argmax(axis=1)]
        heights = found.max(axis=1)
        reach = (high - low) / 5
        low, high = np.maximum(best - reach, low), np.minimum(best + reach, high)
    return best, heights
