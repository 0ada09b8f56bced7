"""Touchstone files, read by scikit-rf. Only this file needs it."""

import io
import re
import warnings
from typing import Any

import numpy as np
from skrf import network
from skrf.io.touchstone import Touchstone

from spicegen import limits
from spicegen.arrays import Complexes, Reals
from spicegen.design.scattering import Scattering, entry_name
from spicegen.errors import Location, Problem, choices_hint, quoted
from spicegen.measured.request import Measurement, Request, Sample
from spicegen.measured.touchstone_text import Tidied
from spicegen.units import hertz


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
    """The S, Z or Y parameter that `trace` names."""
    data = read_scattering(found, file)
    span, where = range(data.ports), Location(file)
    entries = {
        entry_name(i, j, data.ports, x): (x, i, j) for x in "SZY" for i in span for j in span
    }
    name = request.trace or entry_name(min(1, data.ports - 1), 0, data.ports)
    name = re.sub(r"[\s()]", "", name.upper()).replace(",", "_" * (data.ports > 9))
    if name not in entries:
        hint = choices_hint("", list(entries)[: data.ports**2])
        raise Problem(f"the file has no trace {quoted(name)}", hint, where)
    letter, row, column = entries[name]
    try:
        values = (data.s if letter == "S" else data.immittance(letter))[:, row, column]
    except np.linalg.LinAlgError:
        raise Problem(
            f"this network has no {letter} parameters", "choose another trace", where
        ) from None
    samples = [
        Sample(f, v.real, v.imag, where) for f, v in zip(data.frequency.tolist(), values.tolist())
    ]
    account = f"{name} of a Touchstone file in {found.options.frequency_unit}, "
    account += f"{found.options.parameter.upper()} and {found.options.form.upper()}"
    return Measurement(samples, "real_imag", source=account)
