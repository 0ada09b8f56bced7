"""A mask, for a circuit whose parts will miss their values a little."""

import math
from dataclasses import replace

import numpy as np

from spicegen.base.units import decibels, to_digits
from spicegen.filters.definition import Filter
from spicegen.filters.mask import Mask, meeting
from spicegen.model.protocol import Body
from spicegen.model.requirements import requirement_band
from spicegen.parts.goal import decibels_of


def with_margins(mask: Mask, design: Filter) -> Filter:
    """The design at its order, with all that the order has to spare spent on margins.

    The ripple shrinks, the loss grows, and both edges move into the gap between the bands.
    """

    def tightened(share: float) -> Filter | None:
        gaps = [(stop / edge) ** (0.2 * share) for edge, stop in zip(mask.passband, mask.stopband)]
        tight = Mask(
            tuple(edge * gap for edge, gap in zip(mask.passband, gaps)),
            tuple(edge / gap for edge, gap in zip(mask.stopband, gaps)),
            to_digits(mask.ripple / (1 + 9 * share), 3),
            to_digits(mask.attenuation + 6 * share, 4),
        )
        return meeting(tight, replace(design, ripple=tight.ripple, attenuation=tight.attenuation))

    best, low, high = meeting(mask, design) or design, 0.0, 1.0
    for _ in range(9):
        if found := tightened(share := (low + high) / 2):
            best, low = found, share
        else:
            high = share
    return best


def mask_miss(body: Body) -> float:
    """By how many dB the body's board oversteps its mask; negative if it keeps it."""
    board, found, misses = body.board(), body.features({}), [-math.inf]
    assert board
    peak = decibels(body.peak({}) or 1.0)
    for _, wanted in body.mask():
        places = found.frequencies(*requirement_band(wanted, found), 600, steps=8)
        level = decibels_of(board.at(np.array(places))) - peak
        misses.append(
            wanted.least - level.min() if wanted.least > -math.inf else level.max() - wanted.most
        )
    return float(max(misses))
