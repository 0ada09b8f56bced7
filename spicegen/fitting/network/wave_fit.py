"""The passive model of least order that follows a network's S-parameters."""

import math
from typing import NamedTuple

import numpy as np

from spicegen.base import limits, progress
from spicegen.base.arrays import Complexes, Reals
from spicegen.base.errors import Problem
from spicegen.base.units import hertz
from spicegen.fitting.closeness import AIM, Akaike
from spicegen.fitting.rational_network import RationalNetwork, Residues, largest_singular_values
from spicegen.fitting.scattering import Scattering
from spicegen.fitting.vector_fit import PoleSearch, stacked

# Without a tolerance: the RMS error to aim for, beside the worst one.
AIM_RMS = 0.0015
# It goes on to this one, for as long as each step in order cuts the error to this share.
_LEAST_AIM_RMS, _WELL_PAID = 5e-4, 0.9
# Misses are noise if neighbouring ones are unlike, to within the first figure, and none stands out
# by the second. Past the third, an RMS, they may be a delay that the rows are too far apart for.
_ALIKE, _STANDS_OUT, _LOUDEST_NOISE = 0.15, 5.0, 0.03
# Passivity may add this much to an error that noise has left, before more poles are tried.
_COST_OF_PASSIVITY = 1.05
# With an RMS error over this, one more pole is not worth a trial.
_FAR_OFF = 0.05
# Up to this difference between S21 and S12, the data are taken for reciprocal.
_ASYMMETRY = 0.05
# Past the first anywhere, or the second at most rows, a singular value is no error of measurement.
_CLEARLY_ACTIVE, _MOSTLY_ACTIVE = 1.4, 1.08
_SEARCH_ROWS, _SEARCH_COLUMNS = 800, 2
# Ratios to the band's ends at which the model is pulled, very slightly, to 0. This keeps sharp
# resonances away from there, which passivity would cost dearly.
_BEYOND = np.geomspace(1.05, 30, 25)
_PULL = 1e-4


class _Judged(NamedTuple):
    model: RationalNetwork
    worst: float
    rms: float
    is_noise: bool


def activity_warnings(data: Scattering) -> list[Problem]:
    """For data that give out a little power. It raises for those that give out more."""
    gains = largest_singular_values(data.s)
    if gains.max() <= 1 + 1e-6:
        return []
    place = hertz(data.frequency[gains.argmax()], 4)
    found = f"a singular value reaches {gains.max():.6g} at {place}"
    if gains.max() > _CLEARLY_ACTIVE or np.median(gains) > _MOSTLY_ACTIVE:
        raise Problem(
            f"the data are clearly active: {found}", "for an amplifier, add passive: false"
        )
    remedy = "the model is the nearest passive one; passive: false would follow the data"
    return [Problem(f"the data are slightly active: {found}", remedy)]


def fit_waves(
    data: Scattering, demand: float | None, *, is_passive: bool
) -> tuple[RationalNetwork, bool]:
    """The closest model, and whether noise kept it short of its aim."""
    search = _Search(data, demand, is_passive)
    with progress.shown():
        chosen = search.run()
        model = chosen.proved_passive(search.band) if is_passive else chosen.scaled(1.0)
    return model, _judged(model, data, search.target).worst > AIM * search.scale


def highest_order(data: Scattering) -> int:
    """That the limits and the rows allow."""
    return min(limits.NETWORK_ORDER, limits.NETWORK_STATES // data.ports, len(data.frequency) - 1)


def _judged(model: RationalNetwork, data: Scattering, target: Complexes) -> _Judged:
    misses = model.at(math.tau * data.frequency) - target
    worst, power = float(np.abs(misses).max()), float(np.square(np.abs(misses)).mean())
    likeness = complex((misses[1:] * misses[:-1].conj()).mean()) / (power or 1.0)
    is_white = likeness.real < 0 and abs(likeness) < _ALIKE
    return _Judged(model, worst, power**0.5, is_white and worst < _STANDS_OUT * power**0.5)


def is_reciprocal(s: Complexes, demand: float | None) -> bool:
    """Whether S21 and S12 differ by no more than an error of measurement."""
    asymmetry, through = np.abs(s - s.transpose(0, 2, 1)), np.abs(s * (1 - np.eye(s.shape[1])))
    is_slight = np.linalg.norm(asymmetry) <= 0.15 * np.linalg.norm(through)
    return bool(is_slight and asymmetry.max() <= min(_ASYMMETRY, 1.5 * (demand or 1)))


def _nearest_passive(s: Complexes) -> Complexes:
    left, values, right = np.linalg.svd(s)
    found: Complexes = (left * np.minimum(values, 1)[:, None, :]) @ right
    return found


class _Search:
    """Raises the order until the passive model is close enough, or more poles no longer pay."""

    def __init__(self, data: Scattering, demand: float | None, is_passive: bool) -> None:
        self.data, self.demand, self.is_passive = data, demand, is_passive
        self.is_reciprocal = is_reciprocal(data.s, demand)
        self.symmetric = (data.s + data.s.transpose(0, 2, 1)) / 2 if self.is_reciprocal else data.s
        self.target = _nearest_passive(self.symmetric) if is_passive else self.symmetric
        # An amplifier's errors are judged against its gain.
        self.scale = max(1.0, float(np.abs(self.target).max()))
        omegas = math.tau * data.frequency
        self.band = float(omegas[omegas > 0][0]), float(omegas[-1])
        self.s, self.samples, self.weight = self._with_hints(omegas)

    def _with_hints(self, omegas: Reals) -> tuple[Complexes, Complexes, Reals]:
        """The rows, then points outside the band, then DC."""
        first, (low, high) = self.target[0], self.band
        # A real first row is all but the DC value. One at 0 Hz is it.
        is_near_dc = np.abs(first.imag).max() < 0.1 and low < high / 20
        far = np.concatenate([high * _BEYOND, low / _BEYOND if not is_near_dc else []])
        pull = _PULL * min(1.0, (self.demand or AIM) / AIM) * math.sqrt(len(omegas)) / self.scale
        weight = np.concatenate(
            [
                np.ones(len(omegas)),
                np.full(len(far), pull),
                [is_near_dc * (0.1 if omegas[0] else 30)],
            ]
        )
        samples = np.concatenate([self.target, np.zeros((len(far), *first.shape)), [first.real]])
        return 1j * np.concatenate([omegas, far, [0]]), samples, weight

    def _pole_search(self) -> PoleSearch:
        """On some of the rows, and on the few mixes of entries that hold nearly all of them."""
        rows = len(self.target)
        thinned = np.linspace(0, rows - 1, min(rows, _SEARCH_ROWS)).round().astype(int)
        kept = np.union1d(thinned, np.arange(rows, len(self.s)))
        columns = self.samples[kept].reshape(len(kept), -1)
        _, sizes, mixes = np.linalg.svd(stacked(columns), full_matrices=False)
        count = min(int((sizes > 1e-6 * sizes[0]).sum()), _SEARCH_COLUMNS + self.data.ports)
        mixed = columns @ mixes[: max(count, 1)].T
        return PoleSearch(
            self.s[kept],
            mixed,
            self.weight[kept],
            self.band,
            min(self.demand or AIM, 1e-3) / 10,
            is_hasty=True,
        )

    def _miss(self, found: _Judged) -> float:
        """Under 1 if it is close enough."""
        if self.demand:
            return _judged(found.model, self.data, self.data.s).worst / (0.99 * self.demand)
        return max(found.worst / AIM, found.rms / AIM_RMS) / self.scale

    def _is_enough(self, found: _Judged, rms_before: float) -> bool:
        """Past its aim, a fit goes on while poles still pay well and its misses are no noise."""
        if self.demand:
            return self._miss(found) <= 1
        if found.is_noise and found.rms < _LOUDEST_NOISE * self.scale:
            return True
        pays_well = _LEAST_AIM_RMS * self.scale < found.rms < _WELL_PAID * rms_before
        return self._miss(found) <= 1 and not pays_well

    def _finished(self, residues: Residues, free: _Judged) -> _Judged:
        if not self.is_passive:
            return free
        model = residues.constrained(
            self.band, max(0.1 * free.rms, min(self.demand or AIM, AIM) / 100)
        )
        model = RationalNetwork(model.poles, model.residues / max(1.0, model.peak(self.band)[0]))
        return _judged(model, self.data, self.target)

    def _free_fit(self, search: PoleSearch, order: int) -> tuple[Residues, _Judged]:
        """Not yet made passive."""
        progress.show(f"fitting: order {order}")
        poles = search.trials(order)[0].poles
        residues = Residues(poles, self.s, self.samples, self.weight, self.is_reciprocal)
        return residues, _judged(residues.model, self.data, self.target)

    def run(self) -> RationalNetwork:
        if not self.target.any():
            return RationalNetwork([], np.zeros((1, *self.target.shape[1:])))
        rows = len(self.target)
        search, gains = self._pole_search(), Akaike(rows)
        fits: dict[int, tuple[Residues, _Judged]] = {}
        finished: list[_Judged] = []
        rms_before = math.inf
        for order in _orders(highest := highest_order(self.data)):
            if order % 2 and order > 3 and rms_before > _FAR_OFF * self.scale and order < highest:
                continue
            fits[order] = residues, free = self._free_fit(search, order)
            gains.improves(order, free.rms)
            if free.is_noise and order % 2 == 0 and 0 < order < highest:
                # Orders rise by pairs, and so may have missed a real pole.
                odd = self._free_fit(search, order + 1)
                if gains.improves(order + 1, odd[1].rms):
                    fits[order + 1] = residues, free = odd
            is_enough, rms_before = self._is_enough(free, rms_before), free.rms
            if is_enough:
                finished.append(found := self._finished(residues, free))
                is_as_close = not self.demand and found.rms <= _COST_OF_PASSIVITY * free.rms
                if self._miss(found) <= 1 or is_as_close:
                    return found.model
                if _has_stalled([found.rms for found in finished]):
                    break
            elif gains.has_stalled(order, free.rms / self.scale) and order >= 1.25 * gains.order:
                break
        orders = [order for order in fits if order >= gains.order][:3]
        finished = finished or [self._finished(*fits[order]) for order in orders]
        if self.demand:
            return min(finished, key=self._miss).model
        return next(
            found for found in finished if found.rms <= 1.05 * min(f.rms for f in finished)
        ).model


def _orders(most: int) -> list[int]:
    """Every one to 8, then in steps of a tenth or so."""
    orders = [0]
    while orders[-1] < most:
        orders.append(
            min(most, orders[-1] + (1 if orders[-1] < 8 else 2 * max(1, orders[-1] // 14)))
        )
    return orders


def _has_stalled(errors: list[float]) -> bool:
    return len(errors) > 4 and min(errors[-4:]) > 0.9 * min(errors[:-4])
