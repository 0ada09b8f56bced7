"""What is to be judged: one response, or a batch of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from spicegen.base.arrays import Complexes, Reals


class Circuit(NamedTuple):
    """What runs can tell beside their response, where they have it."""

    # In ohms at the input, at each frequency. `source` is the resistance that they are to match.
    impedances: Callable[[Reals], Complexes] | None = None
    source: float = 0.0
    # In volts RMS, from one frequency to another. 0 and infinity stand for the usual band.
    noise: Callable[[float, float], Reals] | None = None
    # Positive if the run is stable.
    dampings: Callable[[], Reals] | None = None
    # In volts at the output, where those are known.
    offsets: Callable[[], Reals | None] = lambda: None


class Runs(ABC):
    """Each array that it gives has a row for each run. Frequencies are in Hz."""

    circuit = Circuit()

    @abstractmethod
    def at(self, frequencies: Complexes) -> Complexes:
        """The response. The runs share the frequencies, or each has a row of its own.

        Off the imaginary axis, a frequency is s/2πj.
        """

    def powers(self, frequencies: Reals) -> Reals:
        """The squared magnitude of `at`, which a batch may have a quicker way to."""
        return abs(self.at(frequencies)) ** 2
