"""What is to be judged: one response, or a batch of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from spicegen.base.arrays import Complexes, Reals


class Runs(ABC):
    """Each array that it gives has a row for each run. Frequencies are in Hz."""

    @abstractmethod
    def at(self, frequencies: Reals) -> Complexes:
        """The response. The runs share the frequencies, or each has a row of its own."""

    def powers(self, frequencies: Reals) -> Reals:
        """The squared magnitude of `at`, which a batch may have a quicker way to."""
        return abs(self.at(frequencies)) ** 2
