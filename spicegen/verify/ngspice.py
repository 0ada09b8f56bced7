"""Finding and running ngspice."""

import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from spicegen.base.arrays import Complexes
from spicegen.base.errors import Problem
from spicegen.emit.templates import render

INSTALL_HINT = (
    "install it with `apt-get install ngspice` or `brew install ngspice`, or on Windows put the "
    "folder of ngspice_con.exe on PATH"
)
TIMEOUT_SECONDS = 120
# ngspice exits with 0 after most of these.
_TROUBLE = re.compile(r"(?im)^.*(error|singular matrix|timestep too small|aborted|fatal).*$")
_CHATTER = re.compile(
    r"Note:|Trying gmin|Simulation interrupted|Circuit:|Doing analysis|Reference v"
)
_LINES_OF_A_CAUSE, _LONGEST_LINE = 3, 120
_PLOT = re.compile(rb"(?s)Flags: (\w+).*?No\. Points: (\d+).*?\nVariables:\r?\n(.*?)Binary:\r?\n")

Plot = dict[str, Complexes]


def find_ngspice(given: str | None = None) -> str | None:
    """The absolute path of the given program or the usual one, or None."""
    # On Windows, ngspice.exe opens a window and prints nothing.
    found = shutil.which(given or ("ngspice_con" if os.name == "nt" else "ngspice"))
    if given and not found:
        raise Problem(f"there is no program {given}", "give --ngspice the path of ngspice")
    return found and os.path.abspath(found)


def version_of(program: str) -> str:
    """Such as `ngspice 39`."""
    try:
        text = subprocess.run(
            [program, "--version"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=TIMEOUT_SECONDS,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        text = b""
    found = re.search(rb"ngspice-([\w.]+)", text)
    return f"ngspice {found[1].decode()}" if found else "ngspice"


def run_ngspice(
    program: str,
    circuit: str,
    analyses: Sequence[str],
    nodes: Sequence[str],
    mode: str = "",
    included: bytes = b"",
) -> list[Plot]:
    """A plot for each analysis, with the nodes and its `frequency` or `time`.

    `mode` is a compatibility mode, such as ps for PSpice's syntax in the file `included`.
    """
    circuit = ".include included.lib\n" * bool(included) + circuit
    deck = render("verify", "deck", {"circuit": circuit, "analyses": analyses, "nodes": nodes})
    try:
        with tempfile.TemporaryDirectory(prefix="spicegen-") as folder:
            Path(folder, "deck.cir").write_text(deck, encoding="utf-8")
            Path(folder, "included.lib").write_bytes(included)
            finished = subprocess.run(
                [
                    program,
                    "--no-spiceinit",
                    *["-D", f"ngbehavior={mode}"] * bool(mode),
                    "--batch",
                    "deck.cir",
                ],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=TIMEOUT_SECONDS,
                check=False,
            )
            raw = Path(folder, "result.raw")
            plots = _plots(raw.read_bytes() if raw.exists() else b"")
    except subprocess.TimeoutExpired:
        raise Problem(f"ngspice took over {TIMEOUT_SECONDS} s", "verify a smaller model") from None
    except (OSError, ValueError) as error:
        raise Problem(f"ngspice gave no readable result: {error}", INSTALL_HINT) from None
    log = (finished.stderr + finished.stdout).decode("ascii", "replace").replace("\r", "\n")
    remedy = "run the model's testbench by hand"
    # The log repeats the names in the deck, and a model may well be called error_amp.
    if trouble := next(filter(_is_complaint, _TROUBLE.finditer(log)), None):
        raise Problem(f"ngspice says: {_cause(log[trouble.start() :]) or _cause(log)}", remedy)
    if len(plots) != len(analyses) or any(node not in plot for plot in plots for node in nodes):
        cause = _cause(finished.stderr.decode("ascii", "replace"))
        raise Problem(f"ngspice did not finish its analyses{': ' * bool(cause)}{cause}", remedy)
    return plots


def _is_complaint(match: re.Match[str]) -> bool:
    return bool(re.search(rf"(?i)(?<![\w.]){match[1]}(?![\w#])", match[0]))


def _cause(log: str) -> str:
    """The log's first lines: ngspice names the line at fault, and the reason only after it."""
    lines = (" ".join(line.split())[:_LONGEST_LINE] for line in log.split("\n"))
    telling = dict.fromkeys(line for line in lines if line and not _CHATTER.match(line))
    return " / ".join(list(telling)[:_LINES_OF_A_CAUSE])


def _plots(raw: bytes) -> list[Plot]:
    plots, position = [], 0
    while header := _PLOT.search(raw, position):
        names = [line.split()[1].decode() for line in header[3].splitlines()]
        kind = np.complex128 if header[1] == b"complex" else np.float64
        values = np.frombuffer(raw, kind, int(header[2]) * len(names), header.end())
        columns = values.reshape(-1, len(names)).T.astype(complex)
        plots.append({re.sub(r"^v\((.*)\)$", r"\1", n): c for n, c in zip(names, columns)})
        position = header.end() + values.nbytes
    return plots
