"""Linear least squares, with inequalities that are added as they turn out to be needed.

Lawson and Hanson, "Solving Least Squares Problems" (1974), chapter 23.
"""

import numpy as np

from spicegen.base.arrays import Indices, Reals

# Makes the solution unique where columns depend on each other.
_RIDGE = 1e-12


class LeastSquares:
    """The least |matrix·x - target|, for one target or a column of x for each of several.

    Several targets share one matrix, or `matrix` is a stack with one for each.
    """

    def __init__(self, matrix: Reals, target: Reals, ridge: float = _RIDGE) -> None:
        if matrix.ndim == 2:
            inverse, best = _solved(matrix, target, ridge)
        else:
            inverses, columns = zip(*(_solved(*pair, ridge) for pair in zip(matrix, target.T)))
            inverse, best = np.array(inverses), np.hstack(columns)
        # The solution moves by inverse·y for a rise of |y|² in the sum of squares.
        self._inverse = inverse
        self._free: Reals = best.reshape(len(best), *target.shape[1:])
        self.solution = self._free
        self._normals = np.zeros((0, best.size))
        self._excess, self._forces = np.zeros(0), np.zeros(0)

    def constrain(self, gradients: Reals, bounds: Reals) -> None:
        """Solves again with sum(gradient·x) <= bound for each of these too."""
        count, width = len(bounds), len(self._free)
        transposed = np.swapaxes(self._inverse, -1, -2)
        normals = _each_column(transposed, gradients.reshape(count, width, -1)).reshape(count, -1)
        lengths = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        excess = gradients.reshape(count, -1) @ self._free.ravel() - bounds
        kept = self._worth_keeping()
        self._normals = np.vstack([self._normals[kept], normals / lengths[:, None]])
        self._excess = np.concatenate([self._excess[kept], excess / lengths])
        start = np.concatenate([self._forces[kept], np.zeros(count)])
        self._forces = _non_negative(self._normals @ self._normals.T, self._excess, start)
        move = _each_column(self._inverse, (self._forces @ self._normals).reshape(1, width, -1))
        self.solution = self._free - move.reshape(self._free.shape)

    def _worth_keeping(self) -> Indices:
        """The indices of those that bind, and of the latest others."""
        recent = np.arange(len(self._forces)) >= len(self._forces) - 400
        return np.flatnonzero((self._forces > 0) | recent)


def _solved(matrix: Reals, target: Reals, ridge: float) -> tuple[Reals, Reals]:
    """The inverse of the matrix's triangular factor, and a column of x for each target."""
    width = matrix.shape[1]
    lengths = np.sqrt(np.einsum("ij,ij->j", matrix, matrix))
    lengths[lengths == 0] = 1
    whole = np.column_stack([matrix / lengths, target])
    whole = np.vstack([whole, ridge * np.eye(width, whole.shape[1])])
    factor = np.asarray(np.linalg.qr(whole, mode="r"))
    triangle, projected = factor[:width, :width], factor[:width, width:]
    unscale = lengths[:, None]
    return np.linalg.inv(triangle) / unscale, np.linalg.solve(triangle, projected) / unscale


def _each_column(factor: Reals, matrices: Reals) -> Reals:
    """factor·matrix for each of the matrices. A stack of factors has one for each column."""
    return factor @ matrices if factor.ndim == 2 else (factor @ matrices.T).T


def _non_negative(gram: Reals, target: Reals, start: Reals) -> Reals:
    """The least x·gram·x/2 - target·x with x >= 0, by the active-set method of NNLS."""
    gram = gram + 1e-14 * np.eye(len(gram))
    x, is_free = start.copy(), start > 0
    for _ in range(4 * len(x) + 20):
        pull = np.where(is_free, 0.0, target - gram @ x)
        chosen = int(np.argmax(pull))
        if pull[chosen] <= 1e-11 * np.abs(target).max():
            break
        is_free[chosen] = True
        while (free := np.flatnonzero(is_free)).size:
            best = np.linalg.solve(gram[np.ix_(free, free)], target[free])
            if (best > 0).all():
                x[free] = best
                break
            shares = np.where(best > 0, np.inf, x[free] / (x[free] + np.abs(best) + 1e-300))
            x[free] += shares.min() * (best - x[free])
            blocked = free[shares == shares.min()]
            x[blocked], is_free[blocked] = 0.0, False
        if not is_free[chosen]:
            break  # Only rounding drops the one that was just freed, and it would do so for ever.
    return x
