"""Picking and nudging values in a way that every machine repeats."""

import numpy as np

from spicegen.base.arrays import Indices, Reals


def lowest(scores: Reals, count: int) -> Indices:
    """Their indices. Rounding makes ties, and so the order, the same on every machine."""
    keys = np.round(np.log1p(np.maximum(scores.ravel(), 0)), 8)
    bound = np.partition(keys, count)[count] if len(keys) > count else np.inf
    among = np.flatnonzero(keys <= bound)
    return among[np.argsort(keys[among], kind="stable")][:count]


def least_change(slopes: Reals, error: Reals, stiffness: float) -> Reals:
    """The amounts of the rows of `slopes` that cancel the error, as far as the stiffness lets."""
    weights: Reals = np.ones(len(error))
    for _ in range(6):
        gram = (slopes * weights) @ slopes.T / len(error) + stiffness**2 * np.eye(len(slopes))
        amounts = -np.linalg.solve(gram, (slopes * weights) @ error / len(error))
        # Lawson's reweighting leans towards the least worst error.
        weights = weights * (np.abs(error + amounts @ slopes) + 0.1)
        weights /= weights.mean()
    return np.array([round(amount, 7) for amount in amounts.tolist()])
