"""Coefficients as people paste and save them."""

import io
import textwrap

import numpy as np
import pytest
from scipy import signal
from support import refusal

import spicegen

TAPS = np.round(signal.firwin(18, 0.3), 8)
SOS = np.round(signal.butter(5, 0.3, output="sos"), 8)
F = np.array([10, 130, 410.0])


def response(text):
    spec = spicegen.loads(
        f"models:\n  a:\n    type: discrete\n    clock: 1k\n{textwrap.indent(text, '    ')}"
    )
    return spicegen.frequency_response(spec, "a", F)


def wanted(array):
    found = (
        signal.sosfreqz(array, F, fs=1e3) if array.ndim == 2 else signal.freqz(array, 1, F, fs=1e3)
    )
    return pytest.approx(found[1], rel=1e-5)


def saved(array, **options):
    np.savetxt(text := io.StringIO(), array, **options)
    return text.getvalue()


def as_matlab_shows(taps):
    rows = (
        f"  Columns {k + 1} through {k + 6}\n\n{saved([taps[k : k + 6] * 1e3], fmt='%12.5f')}\n"
        for k in range(0, len(taps), 6)
    )
    return "h =\n\n   1.0e-03 *\n\n" + "".join(rows)


INDEXED = np.column_stack([np.arange(len(TAPS)), TAPS])
SCALED = np.vstack([SOS[0] / np.repeat([SOS[0, 0], 1], 3), SOS[1:]])
PRINTED = [
    (TAPS, str(TAPS)),
    (TAPS, repr(TAPS)),
    (TAPS, str(list(TAPS))),
    (TAPS, as_matlab_shows(TAPS)),
    (TAPS, f"h = [{saved(TAPS[:9], newline=' ')} ...\n {saved(TAPS[9:], newline=' ')}];"),
    (SOS, str(SOS)),
    (SOS, repr(SOS)),
    (SOS, f"sos =\n\n{saved(SOS, fmt='%12.8f')}"),
    (SOS, f"[{saved(SOS, newline='; ')}]"),
]
SAVED = [
    (TAPS, saved(TAPS)),
    (TAPS, saved(TAPS, header="A lowpass of 18 taps")),
    (TAPS, saved([TAPS], delimiter=",")),
    (TAPS, "Coefficient\r\n" + saved(TAPS, fmt="%.8f", newline="\r\n").replace(".", ",")),
    (TAPS, "n,tap\n" + saved(INDEXED, fmt=["%d", "%.8f"], delimiter=",")),
    (TAPS, "sep=;\nn;tap\n" + saved(INDEXED, fmt=["%d", "%.8f"], delimiter=";").replace(".", ",")),
    (TAPS, f"% Filter Length : 18\n\nNumerator:\n{saved(TAPS)}"),
    (TAPS, "a,b\n" + saved(np.column_stack([np.eye(18)[0], TAPS]), delimiter=",")),
    (TAPS, f"b = {(2 * TAPS).tolist()}\na = [2]"),
    (SOS, saved(SOS)),
    (SOS, "a2,a1,a0,b2,b1,b0\n" + saved(SOS[:, ::-1], delimiter=",")),
    (SOS, "b0,b1,b2,a0,a1,a2\n" + saved(SOS, delimiter=",")),
    (SOS, saved(SOS, delimiter=";", fmt="%.8f").replace(".", ",")),
    (SOS, saved(SOS, delimiter="\t", fmt='"%.8f"')),
    (SOS, f"% Direct-Form II\nSOS Matrix:\n{saved(SCALED)}\nScale Values:\n{SOS[0, 0]}\n1\n1\n"),
]


@pytest.mark.parametrize(("array", "text"), PRINTED, ids=range(len(PRINTED)))
def test_pasted(array, text):
    key = "sos" if array.ndim == 2 else "numerator"
    assert response(f"{key}: |2\n{textwrap.indent(text, '  ')}") == wanted(array)


@pytest.mark.parametrize(("array", "text"), PRINTED + SAVED, ids=range(len(PRINTED + SAVED)))
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_saved(array, text, encoding, folder):
    (folder / "h.csv").write_bytes(text.encode(encoding))
    assert response("file: h.csv") == wanted(array)


def test_yaml_lists():
    assert response(f"numerator: [{saved(TAPS, newline=' ')}]") == wanted(TAPS)
    assert response(f"sos: [{saved(SOS, newline='; ')}]") == wanted(SOS)
    assert response("sos:\n" + "".join(f"  - {saved([row])}" for row in SOS)) == wanted(SOS)
    assert response(f"sos: {SOS[0].tolist()}") == wanted(SOS[:1])


MATLAB = "expression: |2\n  H(z) =\n\n    0.2 z + 0.1\n   -------------\n   z^2 - 0.7 z\n\n  Sample time: %s seconds\n  Discrete-time transfer function.\n"


def test_a_transfer_function_as_matlab_prints_it():
    assert response(MATLAB % 0.001) == wanted(np.array([[0, 0.2, 0.1, 1, -0.7, 0]]))
    with pytest.raises(spicegen.SpicegenError, match="a clock of 100 Hz"):
        response(MATLAB % 0.01)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1 2 1 1 0.5 0.2", "h.txt:1:1: error: six numbers are ambiguous"),
        ("1 2 1\n1 0.5 0.2", "layout: ba for a numerator and a denominator"),
        ("0.1\n0.2x\n0.3", "h.txt:2:1"),
        ("0.1\nNaN\n0.3", "is no number"),
        ("0.1\n#N/A\n0.3", "is no number"),
        ("0.1\ntotal\n0.3", "is no number"),
        ("0.1\n(0.2)\n0.3", "h.txt:2:1: error: (0.2) is ambiguous"),
        ("n,tap\n0,\n1,\n2,", "only count the rows"),
        ("taps", "no coefficients"),
        ("0.1\n" * 5000, "limit of 4,096"),
    ],
)
def test_what_is_unclear_is_refused(text, words, folder):
    (folder / "h.txt").write_text(text)
    assert words in refusal("models: {a: {type: discrete, clock: 1k, file: h.txt}}")
