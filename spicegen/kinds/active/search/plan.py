"""From a response to stages: their order, their topologies and their shares of the gain.

Stages come in order of rising Q, so that no peak is built up before the others can hold it down.
Each gets as much gain as keeps its op-amps' peaks under the output's (Schaumann and Van Valkenburg,
"Design of Analog Filters").
"""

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
# Its few parts are worth that spread to a bandpass whose yield counts.
_HIGH_Q_FOR_YIELD = 20.0
_MOST_AMPLIFIER_GAIN, _MOST_AMPLIFIERS = 32.0, 4
# A stage gets only as much gain as leaves the op-amp this many times the bandwidth that it needs.
_COMFORT = 6.0
# An op-amp's bandwidth over that of a band which its stage, or a plain amplifier, must pass.
_TO_PASS_A_BAND, _TO_AMPLIFY_A_BAND = 5, 20
# Under this Q a bandpass has two real poles, far enough apart for a stage each.
_REAL_POLES_Q = 0.45
# A gain between these is left at 1, which saves parts.
_ABOUT_UNITY = 0.9, 1.1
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


class Wishes(NamedTuple):
    """What the spec asks of the stages. `topology` is one by its keyword, or auto."""

    topology: str = "auto"
    is_for_yield: bool = False


class Planned(NamedTuple):
    topology: Topology
    reason: str

    def needed_bandwidth(self, goal: Goal) -> float:
        """The least gain-bandwidth in Hz.

        A stage must also pass what lies above its own frequency.
        """
        own, top = self.topology, max(goal.features.corners)
        passes = shape_of(own.factor) not in ("lowpass", "bandpass")
        return max(
            own.demand * own.omega / math.tau, _TO_PASS_A_BAND * top * max(own.gain, 1) * passes
        )


class _Choice(NamedTuple):
    factor: FixedSection
    kind: type[Topology]
    reason: str


def plan(
    goal: Goal, wishes: Wishes, opamp: OpAmp, awkward: Collection[FixedSection] = ()
) -> list[Planned]:
    """`awkward` are factors for which one op-amp has turned out to need values out of range."""
    factors = sorted(_regrouped(goal), key=lambda factor: (factor.order, round(factor.q, 6)))
    choices = []
    for factor in factors:
        unit = factor.times(1 / gain_of(factor))
        is_awkward = any(other.omega == unit.omega for other in awkward)
        choices.append(_Choice(unit, *_choose(unit, wishes, opamp, is_awkward)))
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
        elif is_bandpass and factor.q < _REAL_POLES_Q:
            ratio = (denominator[1] + math.sqrt(denominator[1] ** 2 - 4)) / 2
            found += [
                FixedSection(omega / ratio, (0.0, 1.0), (1.0, 1.0)),
                FixedSection(omega * ratio, (1.0,), (1.0, 1.0)),
            ]
        else:
            found.append(factor)
    return found


def _choose(
    factor: FixedSection, wishes: Wishes, opamp: OpAmp, is_awkward: bool
) -> tuple[type[Topology], str]:
    shape, asked = shape_of(factor), wishes.topology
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
    high_q = _HIGH_Q_FOR_YIELD if wishes.is_for_yield and shape == "bandpass" else _HIGH_Q
    if factor.q > high_q and (is_fast_enough or factor.q > 2 * _HIGH_Q or shape == "bandpass"):
        return TowThomas, f"Q is above {high_q:g}"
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
        most_gains = [self._most_gain(choice) for choice in self.choices]
        for index, choice in enumerate(self.choices):
            gain = min(self._share(index, most_gains), most_gains[index])
            topology = choice.kind(choice.factor.times(1.0 if abs(gain - 1) < UNITY else gain))
            if isinstance(topology, TowThomas):
                first, second = map(self._room, topology.inner_responses(self.goal.sweep))
                topology = TowThomas(topology.factor, (1 / first, 1 / second))
            self._add(topology, choice.reason)
        self._add_amplifiers()
        return self.planned

    def _share(self, index: int, most_gains: list[float]) -> float:
        """A stage's gain. One that cannot have less than 1 gets a divider before it."""
        factor, kind, _ = self.choices[index]
        room = self._room(factor.at(self.goal.sweep))
        if kind.gains(factor.q)[0] == 1 and (gain := min(room, self.remaining)) < 1 - UNITY:
            self._add(GainStage(_flat(self.goal, gain)), "the gain is under 1")
            return 1.0
        if index == len(self.choices) - 1:
            return self.remaining
        shape = shape_of(factor)
        if shape != "bandpass" and (kind is not TowThomas or shape in _SALLEN_KEY):
            return min(room, _even_share(self.remaining, most_gains[index:]))
        # As near the output's level as an even share of the filter's gain allows.
        gain = room / max(self.goal.peak, 1) ** (1 - (index + 1) / len(self.choices))
        return 1.0 if _ABOUT_UNITY[0] < gain < _ABOUT_UNITY[1] and room > 1 - UNITY else gain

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
            bandwidth = self.opamp.gbw / (_TO_AMPLIFY_A_BAND * max(self.goal.features.corners))
            most = min(max(min(bandwidth, self.opamp.gain / 100), 2.0), _MOST_AMPLIFIER_GAIN)
            count = min(max(1, math.ceil(math.log(self.remaining, most) - 1e-9)), _MOST_AMPLIFIERS)
            factor = _flat(self.goal, self.remaining ** (1 / count))
            for _ in range(count):
                self._add(GainStage(factor), "the rest of the gain")


def _even_share(gain: float, most_gains: Sequence[float]) -> float:
    """The first stage's part of the gain, where those that are full leave theirs to the others."""
    if gain <= 1:
        return gain
    for index, most in enumerate(sorted(most_gains)):
        if (share := gain ** (1 / (len(most_gains) - index))) <= most:
            return float(share)
        gain /= most
    return most_gains[0]
