"""A two-pin part's impedance from its S-parameters, by how it was mounted."""

import re
from collections.abc import Iterable
from typing import Any

from spicegen.base.errors import Location, Problem, located
from spicegen.measured.request import Measurement, Sample

# What a text file's S-parameters are taken to refer to, in ohms.
USUAL_OHMS = 50.0
# The lowest rows tell the fixture if they miss its rule by less than this.
_MOST_MISS = 0.1
# They must also miss the other rule this many times as much.
_CLEARLY = 3.0


def fixture_of(reflections: Iterable[complex], transmissions: Iterable[complex]) -> str | None:
    """By S11 + S21 = 1 or S21 - S11 = 1, at the lowest rows where the two rules differ."""
    for s11, s21 in zip(reflections, transmissions):
        misses = {"series": abs(s11 + s21 - 1), "shunt": abs(s21 - s11 - 1)}
        best, other = sorted(misses, key=misses.__getitem__)
        if misses[best] > _MOST_MISS:
            break
        if misses[other] > max(_CLEARLY * misses[best], _MOST_MISS / 10):
            return best
    return None


def impedance_from(entry: Any, is_reflection: bool, fixture: str | None, ohms: float) -> Any:
    """From one S-parameter, or an array. Without a fixture, it is the reflection of a one-port."""
    if not fixture:
        return ohms * (1 + entry) / (1 - entry)
    if fixture == "series":
        return 2 * ohms * (entry / (1 - entry) if is_reflection else (1 - entry) / entry)
    return ohms / 2 * (-(1 + entry) / entry if is_reflection else entry / (1 - entry))


def in_ohms(found: Measurement, fixture: str | None, ohms: float) -> Measurement:
    """A text file's trace as an impedance, if its name says that it is something else."""
    # A simulator's I(V1)/V(a) is an admittance too.
    label = "Y11" if re.fullmatch(r"(?i)i\w?\(.*\)/v\(.*\)", found.trace) else found.trace
    where, name = found.samples[0].where, re.fullmatch(r"(?i)([sy])(\d)(\d)", label)
    if not name:
        if fixture:
            raise Problem(
                "the file has no S-parameters for fixture to apply to", "remove it", where
            )
        return found
    if not found.has_phase:
        raise Problem(f"{found.trace} without its phase gives no impedance", "export both", where)
    is_reflection = name[2] == name[3]
    if name[1].upper() == "S" and not (is_reflection or fixture):
        raise no_fixture(f"{found.trace} is no impedance", where)
    samples = []
    for row in found.rows():
        with located(where):
            value = (1 if is_reflection else -1) / row.value
            if name[1].upper() == "S":
                value = impedance_from(row.value, is_reflection, fixture, ohms)
        samples.append(Sample(row.frequency, value.real, value.imag, where))
    how = f"of a {fixture or 'one-port'} part at {ohms:g} ohm" if name[1].upper() == "S" else ""
    source = f"{found._replace(unit='').account()} {how}".strip() + ", turned into ohms"
    return found._replace(samples=samples, columns="real_imag", source=source)


def no_fixture(cause: str, where: Location) -> Problem:
    return Problem(
        f"{cause}, and nothing tells how the part was mounted",
        "add fixture: series or fixture: shunt; for a whole two-port, use type: network",
        where,
    )
