"""Running gnucap, the second real simulator."""

import re
import shutil
import subprocess

import numpy as np
import pytest

_SUFFIXES = {
    "f": "e-15",
    "p": "e-12",
    "n": "e-9",
    "u": "e-6",
    "K": "e3",
    "Meg": "e6",
    "G": "e9",
    "T": "e12",
}


def run_deck(path):
    """The rows of each table that it prints. It marks a line that it rejects, and goes on."""
    program = shutil.which("gnucap") or pytest.skip("gnucap is missing")
    options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True, "timeout": 3600}
    result = subprocess.run([program, "-b", path.name], cwd=path.parent, **options)
    log = result.stdout + result.stderr
    assert not re.search(r"\^ \?|no match|not specified", log), log[:2000]
    tables = [re.findall(r"(?m)^[ -]\d.*", part) for part in log.split("\n#")[1:]]
    return [np.array([list(map(_number, row.split())) for row in rows]) for rows in tables]


def _number(text):
    return float(re.sub(r"Meg|[fpnuKGT]$", lambda suffix: _SUFFIXES[suffix[0]], text))


def op_and_ac(folder, circuit, low, high, node="out"):
    """The DC value, then s and the response there."""
    deck = folder / "gnucap.cir"
    deck.write_text(
        f"* test\n{circuit}.options numdgt=14 floor=1e-99 vfloor=1e-99\n.PRINT OP V({node})\n.OP\n"
        f".PRINT AC VR({node}) VI({node})\n.AC DEC 7 {low} {high}\n.END\n"
    )
    op, sweep = run_deck(deck)
    return op[0, 1], 2j * np.pi * sweep[:, 0], sweep[:, 1] + 1j * sweep[:, 2]
