"""Choosing one candidate for each stage, so that their errors cancel.

Errors are weighted decibels, in units of what is good enough. They add from stage to stage.
"""

import math
from collections.abc import Sequence

import numpy as np

from spicegen.base.arrays import Reals
from spicegen.numerics.optimum import least_change, lowest

_POOL, _BEAM, _SHORTLIST = 1500, 300, 24
# What a unit of penalty is worth beside the square of the worst error.
_PENALTY = 0.04
# The worst error of a smooth curve, squared, against its mean square.
_CREST = 5.0
# A flat error counts this much, for as long as a later stage may take it out.
_FLAT_SHARE = 0.02


def choose(errors: Sequence[Reals], penalties: Sequence[Reals], flat: Reals) -> list[int]:
    """An index for each stage, by a beam search. `flat` is the error that a wrong gain gives."""
    flat = flat / np.linalg.norm(flat)

    def softened(rows: Reals, share: float) -> Reals:
        found: Reals = (rows - (1 - math.sqrt(share)) * np.outer(rows @ flat, flat)) * math.sqrt(
            _CREST / len(flat)
        )
        return found

    costs = [_PENALTY * (values - values.min()) for values in penalties]
    size = _POOL // max(1, len(errors) // 5)
    pools = [
        lowest(np.square(softened(rows, _FLAT_SHARE)).sum(axis=1) + cost, size)
        for rows, cost in zip(errors, costs)
    ]
    # Those that can adjust the gain come last.
    freedom = [round(float(np.std(rows[pool[:50]] @ flat)), 6) for rows, pool in zip(errors, pools)]
    turns = sorted(range(len(pools)), key=freedom.__getitem__)
    sums, spent, paths = np.zeros((1, len(flat))), np.zeros(1), np.zeros((1, len(pools)), dtype=int)
    for turn in turns:
        share, pool = 1.0 if turn == turns[-1] else _FLAT_SHARE, pools[turn]
        old, new = softened(sums, share), softened(errors[turn][pool], share)
        scores = 2 * old @ new.T + (np.square(new).sum(axis=1) + costs[turn][pool])
        scores += (np.square(old).sum(axis=1) + spent)[:, None]
        kept, added = np.divmod(lowest(scores, _BEAM), len(pool))
        sums, spent = sums[kept] + errors[turn][pool[added]], spent[kept] + costs[turn][pool[added]]
        paths = paths[kept]
        paths[:, turn] = pool[added]
    chosen = [int(k) for k in paths[lowest(np.abs(sums).max(axis=1) ** 2 + spent, 1)[0]]]
    for stage in 2 * turns:
        others = sum(rows[k] for rows, k in zip(errors, chosen)) - errors[stage][chosen[stage]]
        chosen[stage] = int(
            lowest(np.abs(errors[stage] + others).max(axis=1) ** 2 + costs[stage], 1)[0]
        )
    return chosen


def few_changes(slopes: Reals, error: Reals, most: int, stiffness: float) -> list[int]:
    """The fewest rows of `slopes` that bring the error under 1, or else those that help well."""
    chosen: list[int] = []
    rest, worst = error, [float(np.abs(error).max())]
    while len(chosen) < min(most, len(slopes)) and worst[-1] > 0.8:
        # Those that point most along what is left are worth a trial.
        alignment = np.abs(slopes @ rest) / (np.linalg.norm(slopes, axis=1) + stiffness)
        shortlist = [
            int(k)
            for k in lowest(np.round(1 / (1 + alignment), 6), _SHORTLIST + len(chosen))
            if k not in chosen
        ]
        trials = [slopes[[*chosen, k]] for k in shortlist]
        left = np.array([error + least_change(rows, error, stiffness) @ rows for rows in trials])
        scores = np.square(left).mean(axis=1) * _CREST + np.abs(left).max(axis=1) ** 2
        best = lowest(np.round(scores, 4), 1)[0]
        chosen.append(shortlist[best])
        rest = left[best]
        worst.append(float(np.abs(rest).max()))
    enough = max(0.8, 1.2 * min(worst))
    return chosen[: next(k for k, value in enumerate(worst) if value <= enough)]
