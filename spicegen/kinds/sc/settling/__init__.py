"""Circuits whose switches have resistance, or whose amplifiers are transconductors; and noise.

Each phase is a linear circuit with an exact solution. This package alone needs SciPy.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING

from spicegen.base import extras
from spicegen.kinds.sc.circuit import Circuit

if TYPE_CHECKING:
    from spicegen.kinds.sc.settling.analysis import Analysis


@lru_cache(maxsize=16)
def analysed(circuit: Circuit) -> Analysis:
    """Of a circuit without parameters."""
    extras.require("scipy", "settling and noise")
    from spicegen.kinds.sc.settling.analysis import Analysis

    return Analysis(circuit)
