"""A board's parts varied within their tolerances: the yield, and the spread of the response."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from spicegen.base import progress
from spicegen.base.arrays import Reals
from spicegen.model.board import Board
from spicegen.model.protocol import Model
from spicegen.model.requirements import SLACK_DB, requirement_band, requirements
from spicegen.numerics.search import log_spaced
from spicegen.parts.goal import decibels_of

_BATCH = 1000
# The parts are ranked by this many runs, which is enough to tell their shares to a few percent.
_RANKING_RUNS = 20_000
_Z_95 = 1.959964


class Spread(NamedTuple):
    """`low` and `high` enclose 95% of the runs."""

    quantity: str
    nominal: float
    low: float
    high: float
    deviation: float


class Yield(NamedTuple):
    """`failures` has the share of runs that miss each requirement, and `parts` each part's share of
    the variance of what is `ranked_by`. Both start with the largest."""

    model: str
    runs: int
    passed: int
    failures: dict[str, float]
    parts: dict[str, float]
    ranked_by: str
    spreads: list[Spread]
    # In dB, of each run: its least margin to a requirement, negative if it fails.
    margins: Reals

    @property
    def share(self) -> float:
        return self.passed / self.runs

    @property
    def interval(self) -> tuple[float, float]:
        """Wilson's, at 95%."""
        weight = _Z_95**2 / self.runs
        half = math.sqrt(weight * self.share * (1 - self.share) + weight**2 / 4)
        low, high = ((self.share + weight / 2 + side) / (1 + weight) for side in (-half, half))
        return min(max(low, 0.0), self.share), max(min(high, 1.0), self.share)


def deviations(
    board: Board, runs: int, seed: int, distribution: str = "uniform"
) -> Iterator[Reals]:
    """Batches with a row for each run: by what fraction each part is off.

    Normal has 3σ at the tolerance.
    """
    random = np.random.default_rng(seed)
    tolerances = np.array([part.tolerance for part in board.varied])
    for start in range(0, runs, _BATCH):
        shape = min(_BATCH, runs - start), len(tolerances)
        draws = (
            2 * random.random(shape) - 1
            if distribution == "uniform"
            else random.normal(0, 1 / 3, shape)
        )
        yield np.maximum(draws * tolerances, -0.9)


def envelope(board: Board, frequencies: Reals) -> tuple[Reals, Reals]:
    """The least and the most magnitude of 500 runs, in dB."""
    powers = board.powers(1 + next(deviations(board, 500, 0)), frequencies)
    return decibels_of(powers.min(axis=0)) / 2, decibels_of(powers.max(axis=0)) / 2


def passband_spread(board: Board) -> float:
    """The largest standard deviation of the magnitude in the passband, in dB."""
    places = board.passband[:: len(board.passband) // 100 + 1]
    powers = board.powers(1 + next(deviations(board, 500, 0)), places)
    return float(decibels_of(powers).std(axis=0).max() / 2)


class Bench:
    """Measures runs: their margins to each requirement, their gain and their cutoffs."""

    def __init__(self, model: Model, board: Board) -> None:
        self.board, found = board, model.features()
        self.requirements = requirements(model, peak=0.0)
        self.masked = range(len(model.expect), len(self.requirements))
        bands = [requirement_band(wanted, found) for _, wanted in self.requirements]
        corners = found.corners
        width = min(max(math.log(corners[-1] / corners[0]), 0.3) if len(corners) > 1 else 0.7, 0.7)
        places = [board.passband[0], *found.frequencies(*found.band, 30, 2), *np.ravel(bands)]
        for edge in {
            *corners,
            *(
                edge
                for band in bands
                for edge in band
                if found.span[0] / 9 < edge < 9 * found.span[1]
            ),
        }:
            places += log_spaced(edge / math.exp(width), edge * math.exp(width), 41)
        # A narrow band moves by many times its width, and a stopband has a lobe between its zeros.
        if len(corners) > 1 and corners[1] < 1.2 * corners[0]:
            places += log_spaced(
                corners[0] / 1.1,
                corners[1] * 1.1,
                min(1500, round(4 / math.log(corners[1] / corners[0]))),
            )
        zeros = sorted(zero.imag / math.tau for zero in found.zeros if zero.imag > 0)
        for low, high in pairwise(
            [*(z / 3 for z in zeros[:1]), *zeros, *(3 * z for z in zeros[-1:])]
        ):
            places += log_spaced(low, high, 14)
        self.frequencies = np.unique(places)
        self.spans = [
            slice(*np.searchsorted(self.frequencies, [low * (1 - 1e-9), high * (1 + 1e-9)]))
            for low, high in bands
        ]
        self.reference = int(np.searchsorted(self.frequencies, board.passband[0]))
        at_edges = np.abs(board.wanted(np.array(board.cutoffs or corners))) ** 2
        wanted = np.abs(board.wanted(self.frequencies)) ** 2
        # A bandpass drifts away from any fixed frequency, so its gain is that of its peak.
        self.goes_by_peak = max(wanted[0], wanted[-1]) < at_edges.min()
        self.is_band_stop = min(wanted[0], wanted[-1]) > at_edges.max()
        self.rises = bool(wanted[0] < at_edges[0])
        # The edge of a ripple is no clear crossing, so there the point of half power stands in.
        edge = at_edges.min() if at_edges.min() < 0.505 * wanted.max() else wanted.max() / 2
        self.level = edge / (wanted.max() if self.goes_by_peak else wanted[self.reference])

    def measure(self, deviations: Reals) -> tuple[Reals, Reals]:
        """Rows of the dB by which each requirement is missed; and of the gain and the cutoffs."""
        powers = self.board.powers(1 + deviations, self.frequencies)
        peak = powers.max(axis=1)
        misses = np.empty((len(self.spans), len(powers)))
        for index, ((_, wanted), span) in enumerate(zip(self.requirements, self.spans)):
            base = peak if index in self.masked else 1.0
            least, most = (
                decibels_of(side / base) / 2
                for side in (powers[:, span].min(axis=1), powers[:, span].max(axis=1))
            )
            # No run can pass its own peak, so that bound of a mask says nothing.
            above = most - wanted.most if index not in self.masked or wanted.most else -np.inf
            misses[index] = np.maximum(above, wanted.least - least)
        gain = peak if self.goes_by_peak else powers[:, self.reference]
        return misses, np.array([decibels_of(gain) / 2, *self._cutoffs(powers, gain * self.level)])

    def _cutoffs(self, powers: Reals, level: Reals) -> Iterator[Reals]:
        """Where each run first and last crosses its level."""
        inside = powers < level[:, None] if self.is_band_stop else powers > level[:, None]
        last = len(self.frequencies) - 1
        rows = np.arange(len(powers))
        logs = np.log(self.frequencies)
        edges = [np.argmax(inside, axis=1) - 1, last - np.argmax(inside[:, ::-1], axis=1)]
        count = len(self.board.cutoffs)
        for before in edges[not self.rises and count == 1 :][:count]:
            before = np.clip(before, 0, last - 1)
            here, there = (np.log(powers[rows, before + k] / level + 1e-300) for k in (0, 1))
            share = np.clip(here / np.where(here == there, 1, here - there), 0, 1)
            yield np.exp(logs[before] + share * (logs[before + 1] - logs[before]))


def estimate(model: Model, runs: int, seed: int = 0, distribution: str = "uniform") -> Yield:
    """A mask counts from each run's own peak, as in `verify`."""
    board = model.body.board()
    assert board
    bench, kept = Bench(model, board), []
    measured: list[tuple[Reals, Reals]] = []
    with progress.shown():
        for batch in deviations(board, runs, seed, distribution):
            progress.show(f"{model.name}: run {len(measured) * _BATCH:,} of {runs:,}")
            measured.append(bench.measure(batch))
            kept += [batch] * (len(measured) * _BATCH <= _RANKING_RUNS)
    misses, quantities = (np.hstack(side) for side in zip(*measured))
    fails = ~(misses <= SLACK_DB)
    names = [
        "gain_db",
        *(["cutoff_hz"] if len(quantities) == 2 else ["cutoff_low_hz", "cutoff_high_hz"]),
    ]
    nominal_misses, nominals = bench.measure(np.zeros((1, len(board.varied))))
    spreads = list(map(_spread, names, nominals[:, 0], quantities))
    margins = -misses.max(axis=0, initial=-np.inf)
    if len(misses):
        spreads.append(_spread("margin_db", -nominal_misses.max(), margins))
    if (rejections := board.common_mode_rejection(1 + np.vstack(kept))) is not None:
        # Perfect parts would reject it all, so the median stands for the nominal value.
        spreads.append(_spread("cmrr_db", float(np.median(rejections)), rejections))
    labels = [label for label, _ in bench.requirements]
    failures = {
        label: float(fails[[other == label for other in labels]].any(axis=0).mean())
        for label in labels
    }
    ranked_by, outcome = ("the cutoff" if len(quantities) > 1 else "the gain"), quantities[-1]
    if labels:
        ranked_by, outcome = "the margin", misses.max(axis=0)
    parts = dict(zip((part.reference for part in board.varied), _shares(np.vstack(kept), outcome)))
    return Yield(
        model.name,
        runs,
        int((~fails.any(axis=0)).sum()),
        _falling(failures),
        _falling(parts),
        ranked_by,
        spreads,
        margins,
    )


def _spread(quantity: str, nominal: float, values: Reals) -> Spread:
    low, high = np.quantile(values, [0.025, 0.975]).tolist()
    return Spread(quantity, float(nominal), low, high, float(values.std()))


def _shares(deviations: Reals, outcome: Reals) -> list[float]:
    """By a parabola in each part, since a margin shrinks on both sides of the nominal value."""
    scaled = deviations / np.maximum(deviations.std(axis=0), 1e-300)
    terms = np.hstack([scaled, np.square(scaled)])
    terms -= terms.mean(axis=0)
    outcome = outcome[: len(terms)] - outcome[: len(terms)].mean()
    effects = terms * np.linalg.lstsq(terms, outcome, rcond=None)[0]
    variances = np.add(*np.hsplit(effects, 2)).var(axis=0)
    return [round(float(v), 4) for v in variances / max(variances.sum(), 1e-24)]


def _falling(shares: dict[str, float]) -> dict[str, float]:
    return dict(sorted(shares.items(), key=lambda item: -item[1]))
