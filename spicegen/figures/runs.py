"""What is to be judged: one response, or a batch of them."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from spicegen.base.arrays import Complexes, Reals


class Runs(ABC):
    """Each array that it gives has a row for each run. Frequencies are in Hz."""

    @abstractmethod
    def at(self, frequencies: Reals) -> Complexes:
        """The response. The runs share the frequencies, or each has a row of its own."""

    def powers(self, frequencies: Reals) -> Reals:
        """The squared magnitude of `at`, which a batch may have a quicker way to."""
        found: Reals = np.abs(self.at(frequencies)) ** 2
        return found


class OneRun(Runs):
    """`response` takes an array of s, in rad/s."""

    def __init__(self, response: Callable[[Complexes], Complexes]) -> None:
        self.response = response

    def at(self, frequencies: Reals) -> Complexes:
        with np.errstate(all="ignore"):
            return self.response(2j * np.pi * frequencies.ravel())[None, :]


def at_each(response: Callable[[complex], complex]) -> Callable[[Complexes], Complexes]:
    """A function of one s, for an array of them. On a pole it is infinite."""

    def at(s: complex) -> complex:
        try:
            return response(s)
        except ZeroDivisionError:
            return complex("inf")

    return lambda points: np.array(list(map(at, points.tolist())), dtype=complex)
