"""Touchstone files, read by scikit-rf. Only this file needs it."""

import io
import re
import warnings
from typing import Any, NamedTuple

import numpy as np
from skrf import network
from skrf.io.touchstone import Touchstone

from spicegen.base import limits
from spicegen.base.arrays import Complexes, Reals
from spicegen.base.errors import Location, Problem, choices_hint, quoted
from spicegen.base.units import hertz
from spicegen.fitting.scattering import OPEN_OHMS, Scattering, entry_name
from spicegen.measured.fixtures import fixture_of, impedance_from, no_fixture
from spicegen.measured.request import Measurement, Request, Sample
from spicegen.measured.touchstone_text import Tidied


def read_scattering(found: Tidied, file: str) -> Scattering:
    """In rising order, each frequency once."""
    stream = io.StringIO(found.text)
    stream.name = "data.ts"
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            parsed = Touchstone(stream)
            s, references = _at_real_references(parsed, found)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        message = f"this is not a valid Touchstone file: {' '.join(str(error).split())[:150]}"
        raise Problem(message, "export it again", Location(file)) from None
    frequency = np.array(parsed.f, dtype=float)
    if not (np.isfinite(s).all() and np.abs(s).max() < 1e12 and (references > 0).all()):
        raise Problem("the file has a value out of range", "check its option line", Location(file))
    if not 0 <= frequency.min() < frequency.max() <= limits.HIGHEST_FREQUENCY:
        raise Problem(
            "the file's frequencies are out of range, or all alike", "check them", Location(file)
        )
    unique, firsts, places = np.unique(frequency, return_index=True, return_inverse=True)
    for index in np.flatnonzero(np.abs(s - s[firsts][places]).max(axis=(1, 2)) > 0.02):
        message = f"{hertz(frequency[index])} comes twice, with different values"
        raise Problem(message, "keep one sweep in a file", Location(file))
    return Scattering(unique, s[firsts], tuple(map(float, references)))


def _at_real_references(parsed: Any, found: Tidied) -> tuple[Complexes, Reals]:
    s, z0 = parsed.s, np.array(parsed.z0, dtype=complex)
    wanted = z0.real
    if found.solver_impedances:
        z0 = np.broadcast_to(np.array(found.solver_impedances).view(complex), z0.shape).copy()
    if (letter := found.options.parameter) != "s":
        # Version 1 holds normalised values, which convert as if every reference were 1 ohm.
        s = getattr(network, f"{letter}2s")(s, np.ones_like(z0) if found.is_normalised else z0)
    if (z0 == z0[0].real).all():
        return s, z0[0].real
    # A field solver gives each port's own impedance at each frequency.
    return network.renormalize_s(s, z0, wanted, "power", found.waves), wanted[0]


def read_entry(found: Tidied, request: Request, file: str) -> Measurement:
    """The S, Z or Y parameter that `trace` names, or the impedance of the measured part."""
    data, where = read_scattering(found, file), Location(file)
    try:
        with np.errstate(all="ignore"):
            if request.is_impedance:
                values, what = _impedance(data, request, where)
            else:
                entry = _entry(data, request.trace, where)
                values, what = _values(data, entry), entry.name
    except np.linalg.LinAlgError:
        message = f"this network has no parameters like {request.trace or 'Z11'}"
        raise Problem(message, "choose another trace, or remove it", where) from None
    samples = [
        Sample(frequency, value.real, value.imag, where)
        for frequency, value in zip(data.frequency.tolist(), values.tolist())
        # A capacitor has no impedance at 0 Hz.
        if frequency or not request.is_impedance or abs(value) < OPEN_OHMS
    ]
    if not np.isfinite([sample[1:3] for sample in samples]).all():
        raise Problem(f"{what} is infinite at some frequency", "choose another trace", where)
    options = found.options
    form = f"{options.frequency_unit}, {options.parameter.upper()} and {options.form.upper()}"
    return Measurement(samples, "real_imag", source=f"{what} of a Touchstone file in {form}")


class _Entry(NamedTuple):
    name: str
    letter: str
    row: int
    column: int


def _entry(data: Scattering, trace: str | None, where: Location) -> _Entry:
    places = list(np.ndindex(data.ports, data.ports))
    entries = [_Entry(entry_name(i, j, data.ports, x), x, i, j) for x in "SZY" for i, j in places]
    name = trace or entry_name(min(1, data.ports - 1), 0, data.ports)
    name = re.sub(r"[\s()]", "", name.upper()).replace(",", "_" if data.ports > 9 else "")
    for entry in entries:
        if entry.name == name:
            return entry
    hint = choices_hint("", [entry.name for entry in entries[: len(places)]])
    raise Problem(f"the file has no trace {quoted(name)}", hint, where)


def _values(data: Scattering, entry: _Entry) -> Complexes:
    matrices = data.s if entry.letter == "S" else data.immittance(entry.letter)
    return matrices[:, entry.row, entry.column]


def _impedance(data: Scattering, request: Request, where: Location) -> tuple[Complexes, str]:
    """In ohms, and what it is in words."""
    entry = _entry(data, request.trace, where)
    if request.fixture and (data.ports != 2 or entry.letter != "S"):
        raise Problem("fixture applies only to a two-port's S-parameters", "remove it", where)
    if entry.letter == "Z":
        return _values(data, entry), entry.name
    if entry.letter == "Y":
        sign = 1 if entry.row == entry.column else -1
        return sign / _values(data, entry), f"{sign}/{entry.name}"
    if data.ports == 1:
        return impedance_from(data.s[:, 0, 0], True, None, data.references[0]), "Z11"
    if data.ports > 2:
        message = f"the file has {data.ports} ports, and a part has one or two"
        raise Problem(message, "use type: network, or name a trace such as Z11", where)
    data = data.referred_to(data.references[:1] * 2)
    if not (fixture := request.fixture or fixture_of(data.s[:, 0, 0], data.s[:, 1, 0])):
        raise no_fixture("the lowest rows are not those of one part in series or in shunt", where)
    how = f"the {fixture} part ({'as stated' if request.fixture else 'by its lowest rows'})"
    if not request.trace:
        return data.part(fixture), how
    is_reflection, ohms = entry.row == entry.column, data.references[0]
    values = impedance_from(_values(data, entry), is_reflection, fixture, ohms)
    return values, f"{how}, from {entry.name}"
