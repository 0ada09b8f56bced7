"""From a response to stages: their order, their topologies and their shares of the gain.

Stages come in order of rising Q, so that no peak is built up before the others can hold it down.
Each gets as much gain as keeps its op-amps' peaks under the output's (Schaumann and Van Valkenburg,
"Design of Analog Filters").
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes
from spicegen.filters.fixed_section import FixedSection
from spicegen.kinds.active.opamp import OpAmp
from spicegen.kinds.active.search.choices import Choice, Wishes, with_any_gain
from spicegen.kinds.active.stages.compact import DifferentialRcNetworks, RcNetworks, SallenKeyLadder
from spicegen.kinds.active.stages.one_opamp import (
    FirstOrderAllpass,
    GainStage,
    Inverter,
    SallenKeyLowpass,
)
from spicegen.kinds.active.stages.topology import UNITY, Topology, shape_of
from spicegen.kinds.active.stages.tow_thomas import TowThomas
from spicegen.parts.goal import Goal

_MOST_AMPLIFIER_GAIN, _MOST_AMPLIFIERS = 32.0, 4
# A stage gets only as much gain as leaves the op-amp this many times the bandwidth that it needs.
_COMFORT = 6.0
# An op-amp's bandwidth over that of a band which its stage, or a plain amplifier, must pass.
_TO_PASS_A_BAND, _TO_AMPLIFY_A_BAND = 5, 20
# A gain between these is left at 1, which saves parts.
_ABOUT_UNITY = 0.9, 1.1
# To save an amplifier, a stage may have this much gain.
_MOST_GAIN_IF_SQUEEZED = 100.0


class Planned(NamedTuple):
    topology: Topology
    reason: str

    def needed_bandwidth(self, goal: Goal) -> float:
        """The least gain-bandwidth in Hz.

        A stage must also pass what lies above its own frequency.
        """
        own, top = self.topology, max(goal.features.corners)
        passes = len(own.factor.numerator) > own.factor.order
        if isinstance(own, RcNetworks) and own.factor.order:
            return own.needed_bandwidth(goal.sweep)
        return max(
            own.demand * own.omega / math.tau, _TO_PASS_A_BAND * top * max(own.gain, 1) * passes
        )


def plan(
    goal: Goal, choices: list[Choice], opamp: OpAmp, wishes: Wishes, *, squeezes: bool
) -> list[Planned]:
    """If it `squeezes`, the stages take all the gain that they can, at a cost in sensitivity."""
    if squeezes:
        choices = with_any_gain(choices, goal.scale < 0 and not wishes.is_differential)
    amplifier = DifferentialRcNetworks if wishes.is_differential else GainStage
    stages = _Sharing(goal, opamp, choices, amplifier, squeezes).stages()
    # A differential circuit gets its sign by the naming of its outputs.
    if (
        goal.scale < 0 < math.prod(stage.topology.sign for stage in stages)
        and not wishes.is_differential
    ):
        has_amplifier = not stages[-1].topology.factor.order
        gain = stages.pop().topology.gain if has_amplifier else 1.0
        stages.append(Planned(Inverter(_flat(goal, gain)), "the gain is negative"))
    return stages


def _flat(goal: Goal, gain: float) -> FixedSection:
    return FixedSection(math.tau * max(goal.features.corners), (gain,), (1.0,))


class _Sharing:
    """Hands out the gain so that no op-amp's peak passes that of the output."""

    def __init__(
        self,
        goal: Goal,
        opamp: OpAmp,
        choices: list[Choice],
        amplifier: type[Topology],
        squeezes: bool,
    ) -> None:
        self.goal, self.opamp, self.choices = goal, opamp, choices
        self.amplifier, self.squeezes = amplifier, squeezes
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
            self._add(self.amplifier(_flat(self.goal, gain)), "the gain is under 1")
            return 1.0
        if index == len(self.choices) - 1:
            return self.remaining
        shape = shape_of(factor)
        if shape in ("lowpass", "highpass") or kind is FirstOrderAllpass:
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

    def _most_gain(self, choice: Choice) -> float:
        least, most = choice.kind.gains(choice.factor.q)
        if self.squeezes and least < most:
            return max(most, _MOST_GAIN_IF_SQUEEZED)
        if choice.kind is SallenKeyLadder:
            most = SallenKeyLowpass.gains(choice.factor.q)[1]
        while most > 1:
            trial = Planned(choice.kind(choice.factor.times(most)), "")
            if _COMFORT * trial.needed_bandwidth(self.goal) <= self.opamp.gbw:
                break
            most = max(1.0, most / 1.2)
        return most

    def _add_amplifiers(self) -> None:
        if abs(self.remaining - 1) > UNITY or not self.planned:
            bandwidth = self.opamp.gbw / (_TO_AMPLIFY_A_BAND * max(self.goal.features.corners))
            most = min(max(min(bandwidth, self.opamp.gain / 100), 2.0), _MOST_AMPLIFIER_GAIN)
            count = min(max(1, math.ceil(math.log(self.remaining, most) - 1e-9)), _MOST_AMPLIFIERS)
            factor = _flat(self.goal, self.remaining ** (1 / count))
            for _ in range(count):
                self._add(self.amplifier(factor), "the rest of the gain")


def _even_share(gain: float, most_gains: Sequence[float]) -> float:
    """The first stage's part of the gain, where those that are full leave theirs to the others."""
    if gain <= 1:
        return gain
    for index, most in enumerate(sorted(most_gains)):
        if (share := gain ** (1 / (len(most_gains) - index))) <= most:
            return float(share)
        gain /= most
    return most_gains[0]
