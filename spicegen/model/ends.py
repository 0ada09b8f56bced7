"""What drives a board, and what loads it: ohms, or another model of the spec."""

import math
import re
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from spicegen.base.arrays import Complexes, Phasors, Reals
from spicegen.base.units import to_digits
from spicegen.model.kind import Context
from spicegen.model.ports import OPEN_OHMS, Wiring
from spicegen.model.protocol import Model
from spicegen.spec.document import Node
from spicegen.spec.fields import Fields
from spicegen.spec.value_types import SCALAR, ValueType, measure

# In rad/s: as good as DC, where a formula may divide by 0.
_NEAR_DC = 1e-9j
_MOST_OHMS = 1e9


class End:
    """With a `model` of an impedance, `ohms` is the resistance that stands for it."""

    def __init__(self, ohms: float, model: Model | None = None) -> None:
        self.ohms, self.model = ohms, model
        # A search asks again and again for the same frequencies.
        self._asked, self._answer = b"", np.zeros(0, dtype=complex)

    def __reduce__(self) -> tuple[type["End"], tuple[float, Model | None]]:
        return End, (self.ohms, self.model)

    def __str__(self) -> str:
        return self.model.name if self.model else f"{self.ohms:g} ohm"

    @cached_property
    def _impedance(self) -> Callable[[Complexes], Complexes]:
        ports = self.model and self.model.body.ports()
        assert ports and ports.impedance
        return ports.impedance

    def at(self, s: Phasors) -> Phasors:
        """In ohms."""
        if not self.model:
            return self.ohms
        points = np.where(np.ravel(s) == 0, _NEAR_DC, np.ravel(s))
        if points.tobytes() != self._asked:
            self._asked, self._answer = points.tobytes(), self._impedance(points / (2j * np.pi))
        return self._answer.reshape(np.shape(s)) if np.ndim(s) else complex(self._answer[0])

    @cached_property
    def rows(self) -> tuple[float, ...]:
        """The Hz at which it was measured, if it was."""
        return tuple(filter(None, self.model.features().rows)) if self.model else ()

    def as_measured(self) -> "End":
        """With its rows in place of their fit."""
        if not (self.model and self.rows):
            return self
        found, response = End(self.ohms, self.model), self.model.body.response(self.model.values())
        found._impedance = lambda f: np.array([response(2j * np.pi * one) for one in f.tolist()])
        return found

    @property
    def at_dc(self) -> float:
        return float(np.abs(self.at(0j)))

    @property
    def blocks_dc(self) -> bool:
        return self.at_dc > _MOST_OHMS

    def across(self, frequencies: Reals) -> "End":
        """With the mean of its magnitudes there, by ratio, for its `ohms`."""
        if not self.model:
            return self
        sizes = np.abs(self.at(2j * np.pi * frequencies))
        return End(to_digits(math.exp(np.log(sizes).mean()), 3), self.model)

    def wired(self, wiring: Wiring) -> Wiring:
        """A pin's place on a bench, with this in series or as its load."""
        part = self.model.name if self.model else ""
        return wiring._replace(resistance=min(self.ohms, OPEN_OHMS), part=part)


class Ends(NamedTuple):
    source: End = End(0.0)
    load: End = End(math.inf)

    @property
    def are_stated(self) -> bool:
        return bool(self.source.ohms) or self.load.ohms < math.inf

    @property
    def models(self) -> tuple[Model, ...]:
        return tuple(end.model for end in self if end.model)


def _ohms_or_a_name(least: float) -> ValueType:
    ohms = measure("ohm", above=least, below=_MOST_OHMS)

    def read(node: Node) -> object:
        is_a_name = isinstance(node.value, str) and re.match(r"[A-Za-z_]", node.value)
        return node if is_a_name else ohms.read(node)

    return ValueType(read, SCALAR)


SOURCE, LOAD = _ohms_or_a_name(-math.ulp(0)), _ohms_or_a_name(1e-6)


def read_ends(own: Fields, context: Context) -> Ends:
    """From the keys `source` and `load`, where they are there."""
    found = {}
    for key in filter(own.__contains__, Ends._fields):
        if not isinstance(own[key], Node):
            found[key] = End(own[key])
            continue
        model = context.read_stage(own[key])
        if not ((ports := model.body.ports()) and ports.impedance):
            remedy = "give ohms, or name a model of type: impedance"
            raise own.problem(key, f"{model.name} is no impedance", remedy)
        found[key] = End(ports.references[0], model)
    return Ends(**found)
