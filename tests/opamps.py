"""Op-amp filters with the figures of real parts: specs, benches and independent runs."""

import json
import re
from functools import cache

import numpy as np
from support import ROOT, need_ngspice, run, spec_of

from spicegen.simulator.ngspice import run_ngspice

LIBRARY = ROOT / "tests" / "inputs" / "opamps.lib"


@cache
def measured(name, supplies=("15", "-15")):
    """What `spicegen opamp` prints for one of the made-up models."""
    need_ngspice()
    result = run("opamp", LIBRARY, "--model", name, "--supplies", *supplies, "--format", "json")
    return json.loads(result.stdout)


def rows_of(command, spec, *options):
    result = run(command, "-", "--format", "json", *options, stdin=spec)
    assert result.stdout, result.stderr
    return json.loads(result.stdout)


def table(keys, name):
    return rows_of("table", spec_of(keys), "--only", name)


def figures(keys):
    return rows_of("measure", spec_of(keys))[0]["figures"]


def flattened(library):
    """The circuit's lines at the top level, where its nodes can be read and its parts altered."""
    return re.sub(r"(?m)^\.(SUBCKT|ENDS) dut\b.*", "", library)


def swept(library, bench, sweep, mode=""):
    """The frequencies, and the voltage at out."""
    (plot,) = run_ngspice(need_ngspice(), library + bench, [f"ac {sweep}"], ["out"], mode)
    return plot["frequency"].real, plot["out"]


def worst_offsets(library, volts, amperes=0.0):
    """At each op-amp's output: the sum of what each offset and each bias current gives alone."""
    deck, outputs, sources = flattened(library) + "Vin in 0 DC 0\n", [], []
    for line, name, plus, minus, out, called in re.findall(
        r"(?m)^((XU\d+) (\S+) (\S+) (\S+) (\S+))$", deck
    ):
        errors = f"V{name} {name}p {plus} 0\nI{name}p {plus} 0 0\nI{name}m {minus} 0 0"
        deck = deck.replace(line, f"{name} {name}p {minus} {out} {called}\n{errors}")
        outputs.append(out)
        sources += [(f"V{name}", volts), (f"I{name}p", amperes), (f"I{name}m", amperes)]
    analyses = [f"alter {name} = {size}\nop\nalter {name} = 0" for name, size in sources]
    plots = run_ngspice(need_ngspice(), deck, analyses, outputs)
    return np.array([sum(abs(plot[out][0]) for plot in plots) for out in outputs])
