"""A model's S-parameters as a Touchstone file."""

from collections.abc import Sequence

import numpy as np

from spicegen.base.units import to_digits
from spicegen.emit.templates import render
from spicegen.emit.wrapping import comment_text
from spicegen.fitting.scattering import Scattering
from spicegen.model.protocol import Model
from spicegen.numerics.search import log_spaced

_PAIRS_PER_LINE = 4


def touchstone_of(
    model: Model, band: tuple[float, float] | None, points: int | None, reference: float | None
) -> tuple[str, str]:
    """The file's extension and its text. Frequencies are in Hz, and the reference in ohms."""
    ports, found = model.body.ports(), model.features()
    assert ports
    low, high = band or found.band
    sweep = log_spaced(low, high, points) if points else found.frequencies(low, high, 801, steps=8)
    frequencies = np.unique([to_digits(f, 10) for f in sweep])
    data = Scattering(frequencies, ports.scattering(frequencies), ports.references)
    data = data.referred_to((reference,) * data.ports) if reference else data
    return f"s{data.ports}p", _text(data, [f"{model.name}: {model.body.summary()}"])


def _text(data: Scattering, notes: Sequence[str]) -> str:
    """Version 1, or version 2 if the ports have references of their own."""
    rows = []
    for frequency, matrix in zip(data.frequency.tolist(), data.s):
        # A two-port stands on one line, with S21 before S12.
        groups = [matrix.T.ravel()] if data.ports == 2 else matrix
        lines = [
            " ".join(
                f"{value.real:.12g} {value.imag:.12g}"
                for value in group[start : start + _PAIRS_PER_LINE]
            )
            for group in groups
            for start in range(0, len(group), _PAIRS_PER_LINE)
        ]
        rows.append((f"{frequency:.12g}", lines))
    values = {
        "notes": map(comment_text, notes),
        "references": [f"{r:.12g}" for r in data.references],
        "rows": rows,
    }
    return render("common", "touchstone", values | {"is_version_2": len(set(data.references)) > 1})
