"""From a response to stages: their order, their topologies and their shares of the gain."""

import math
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.opamp import OpAmp
from spicegen.kinds.active.stages.one_opamp import (
    FirstOrderAllpass,
    FirstOrderHighpass,
    FirstOrderLowpass,
    GainStage,
    Inverter,
    MultipleFeedbackBandpass,
    MultipleFeedbackHighpass,
    MultipleFeedbackLowpass,
    SallenKeyHighpass,
    SallenKeyLowpass,
)
from spicegen.kinds.active.stages.topology import UNITY, Topology, gain_of, shape_of
from spicegen.kinds.active.stages.tow_thomas import TowThomas
from spicegen.parts.goal import Goal

# Above this Q, one op-amp needs a spread of values over 250, and an open-loop gain to match.
_HIGH_Q = 8.0
_MOST_AMPLIFIER_GAIN, _MOST_AMPLIFIERS = 32.0, 4
# A stage gets only as much gain as leaves the op-amp this many times the bandwidth that it needs.
_COMFORT = 6.0
_FIRST_ORDER = {
    "lowpass": FirstOrderLowpass,
    "highpass": FirstOrderHighpass,
    "allpass": FirstOrderAllpass,
}
_SALLEN_KEY = {"lowpass": SallenKeyLowpass, "highpass": SallenKeyHighpass}
_MULTIPLE_FEEDBACK = {
    "lowpass": MultipleFeedbackLowpass,
    "highpass": MultipleFeedbackHighpass,
    "bandpass": MultipleFeedbackBandpass,
}


class Planned(NamedTuple):
    topology: Topology
    reason: str

    def needed_bandwidth(self, goal: Goal) -> float:
        """The least gain-bandwidth in Hz.

        A stage must also pass what lies above its own frequency.
        """
        own, top = self.topology, max(goal.features.corners)
        passes = shape_of(own.factor) not in ("lowpass", "bandpass")
        return max(own.demand * own.omega / math.tau, 5 * top * max(own.gain, 1) * passes)


class _Choice(NamedTuple):
    factor: FixedSection
    kind: type[Topology]
    reason: str


def plan(
    goal: Goal, asked: str, opamp: OpAmp, awkward: Collection[FixedSection] = ()
) -> list[Planned]:
    """`awkward` are factors for which one op-amp has turned out to need values out of range."""
    factors = sorted(_regrouped(goal), key=lambda factor: (factor.order, round(factor.q, 6)))
    choices = [
        _Choice(
            unit, *_choose(unit, asked, opamp, any(other.omega == unit.omega for other in awkward))
        )
        for unit in (factor.times(1 / gain_of(factor)) for factor in factors)
    ]
    stages = _Sharing(goal, opamp, choices).stages()
    if goal.scale < 0 < math.prod(stage.topology.sign for stage in stages):
        has_amplifier = not stages[-1].topology.factor.order
        gain = stages.pop().topology.gain if has_amplifier else 1.0
        stages.append(Planned(Inverter(_flat(goal, gain)), "the gain is negative"))
    return stages


def _flat(goal: Goal, gain: float) -> FixedSection:
    return FixedSection(math.tau * max(goal.features.corners), (gain,), (1.0,))


def _regrouped(goal: Goal) -> list[FixedSection]:
    """A wide bandpass as highpasses and lowpasses, which do not fight each other in mid-band."""
    corners, found = goal.features.corners, []
    centre = math.tau * math.sqrt(corners[0] * corners[-1])
    for factor in goal.factors:
        is_bandpass, (omega, _, denominator) = shape_of(factor) == "bandpass", factor
        if is_bandpass and corners[-1] > 2 * corners[0] and not math.isclose(omega, centre):
            found.append(
                FixedSection(omega, (0.0, 0.0, 1.0) if omega < centre else (1.0,), denominator)
            )
        elif is_bandpass and factor.q < 0.45:
            ratio = (denominator[1] + math.sqrt(denominator[1] ** 2 - 4)) / 2
            found += [
                FixedSection(omega / ratio, (0.0, 1.0), (1.0, 1.0)),
                FixedSection(omega * ratio, (1.0,), (1.0, 1.0)),
            ]
        else:
            found.append(factor)
    return found


def _choose(
    factor: FixedSection, asked: str, opamp: OpAmp, is_awkward: bool
) -> tuple[type[Topology], str]:
    shape = shape_of(factor)
    if factor.order == 1:
        return _FIRST_ORDER[shape], "a real pole"
    if asked == "tow_thomas":
        return TowThomas, "as asked"
    if shape not in _MULTIPLE_FEEDBACK:
        return TowThomas, "it has zeros"
    if asked == "mfb" or (asked == "sallen_key" and shape in _SALLEN_KEY):
        return (_MULTIPLE_FEEDBACK if asked == "mfb" else _SALLEN_KEY)[shape], "as asked"
    # Three op-amps in a loop lag more than one.
    is_fast_enough = TowThomas(factor).demand * factor.omega / math.tau < opamp.gbw / 2
    if factor.q > _HIGH_Q and (is_fast_enough or factor.q > 2 * _HIGH_Q or shape == "bandpass"):
        return TowThomas, f"Q is above {_HIGH_Q:g}"
    if is_awkward:
        return TowThomas, "one op-amp would need values out of range"
    if shape == "bandpass":
        return MultipleFeedbackBandpass, "a bandpass without positive feedback"
    if shape == "lowpass" and opamp.rout:
        return MultipleFeedbackLowpass, "rout would let the stopband through a Sallen-Key"
    return _SALLEN_KEY[shape], "low Q and few parts" if factor.q <= _HIGH_Q else "a slow op-amp"


class _Sharing:
    """Hands out the gain so that no op-amp's peak passes that of the output."""

    def __init__(self, goal: Goal, opamp: OpAmp, choices: list[_Choice]) -> None:
        self.goal, self.opamp, self.choices = goal, opamp, choices
        place = np.array([goal.reference])
        whole = math.prod(abs(choice.factor.at(place)[0]) for choice in choices)
        self.remaining = float(abs(goal.response(place)[0]) / whole)
        self.signal = np.ones(len(goal.sweep), dtype=complex)
        self.planned: list[Planned] = []

    def stages(self) -> list[Planned]:
        mosts = [self._most_gain(choice) for choice in self.choices]
        for index, (factor, kind, reason) in enumerate(self.choices):
            room = self._room(factor.at(self.goal.sweep))
            if kind.gains(factor.q)[0] == 1 and min(room, self.remaining) < 1 - UNITY:
                self._add(
                    GainStage(_flat(self.goal, min(room, self.remaining))), "the gain is under 1"
                )
                gain = 1.0
            elif index == len(mosts) - 1:
                gain = self.remaining
            elif (
                kind is TowThomas
                and shape_of(factor) not in _SALLEN_KEY
                or shape_of(factor) == "bandpass"
            ):
                # As near the output's level as an even share of the filter's gain allows.
                gain = room / max(self.goal.peak, 1) ** (1 - (index + 1) / len(mosts))
                gain = 1.0 if 0.9 < gain < 1.1 and room > 1 - UNITY else gain
            else:
                gain = min(room, _even_share(self.remaining, mosts[index:]))
            gain = min(gain, mosts[index])
            topology = kind(factor.times(1.0 if abs(gain - 1) < UNITY else gain))
            if isinstance(topology, TowThomas):
                first, second = (
                    1 / self._room(inner) for inner in topology.inner_responses(self.goal.sweep)
                )
                topology = TowThomas(topology.factor, (first, second))
            self._add(topology, reason)
        self._add_amplifiers()
        return self.planned

    def _room(self, response: Complexes) -> float:
        """The gain at which this, after the stages so far, would peak as high as the output."""
        return self.goal.peak / float(np.abs(self.signal * response).max())

    def _add(self, topology: Topology, reason: str) -> None:
        self.planned.append(Planned(topology, reason))
        self.signal = self.signal * topology.factor.at(self.goal.sweep)
        self.remaining /= topology.gain

    def _most_gain(self, choice: _Choice) -> float:
        most = choice.kind.gains(choice.factor.q)[1]
        while most > 1:
            trial = Planned(choice.kind(choice.factor.times(most)), "")
            if _COMFORT * trial.needed_bandwidth(self.goal) <= self.opamp.gbw:
                break
            most = max(1.0, most / 1.2)
        return most

    def _add_amplifiers(self) -> None:
        if abs(self.remaining - 1) > UNITY:
            bandwidth = self.opamp.gbw / (20 * max(self.goal.features.corners))
            most = min(max(min(bandwidth, self.opamp.gain / 100), 2.0), _MOST_AMPLIFIER_GAIN)
            count = min(max(1, math.ceil(math.log(self.remaining, most) - 1e-9)), _MOST_AMPLIFIERS)
            factor = _flat(self.goal, self.remaining ** (1 / count))
            for _ in range(count):
                self._add(GainStage(factor), "the rest of the gain")


def _even_share(gain: float, mosts: Sequence[float]) -> float:
    """The first stage's part of the gain, where those that are full leave theirs to the others."""
    if gain <= 1:
        return gain
    for index, most in enumerate(sorted(mosts)):
        if (share := gain ** (1 / (len(mosts) - index))) <= most:
            return float(share)
        gain /= most
    return mosts[0]
