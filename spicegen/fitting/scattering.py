"""A network's S-parameters over frequency."""

import math
from dataclasses import dataclass

import numpy as np

from spicegen.base.arrays import Complexes, Reals

# From here on, an impedance counts as open.
OPEN_OHMS = 1e9


@dataclass(frozen=True, eq=False)
class Scattering:
    """`s` is indexed by frequency, port and port. Frequencies are in Hz, references in ohms."""

    frequency: Reals
    s: Complexes
    references: tuple[float, ...]

    @property
    def ports(self) -> int:
        return len(self.references)

    def referred_to(self, references: tuple[float, ...]) -> "Scattering":
        """The same network between other resistances."""
        old, new = np.array(self.references), np.array(references)
        mismatch, scale = np.diag((new - old) / (new + old)), (old + new) / np.sqrt(old * new)
        s = (self.s - mismatch) @ np.linalg.inv(np.eye(self.ports) - mismatch @ self.s)
        return Scattering(self.frequency, s * np.outer(scale, 1 / scale), references)

    def part(self, fixture: str) -> Complexes:
        """The impedance of a two-port's part: in `series` B of the ABCD matrix, in `shunt` Z21."""
        (s11, s12), (s21, s22) = self.s.transpose(1, 2, 0)
        ohms = math.sqrt(math.prod(self.references))
        found: Complexes = (
            ohms * ((1 + s11) * (1 + s22) - s12 * s21) / (2 * s21)
            if fixture == "series"
            else ohms * 2 * s21 / ((1 - s11) * (1 - s22) - s12 * s21)
        )
        return found

    def immittance(self, letter: str) -> Complexes:
        """The Z matrices in ohms, or the Y matrices in siemens."""
        sign, roots = (
            (1, np.sqrt(self.references)) if letter == "Z" else (-1, 1 / np.sqrt(self.references))
        )
        unit = np.eye(self.ports)
        normalised = np.linalg.solve(unit - sign * self.s, unit + sign * self.s)
        return normalised * np.outer(roots, roots)


def entry_name(row: int, column: int, ports: int, letter: str = "S") -> str:
    """From indices that count from 0: S21, or S10_1 with over nine ports."""
    return f"{letter}{row + 1}{'_' if ports > 9 else ''}{column + 1}"
