"""The models that are hardest to verify: is `verify` quick on them, and does it see a fault?"""

import re
import sys
import tempfile
from pathlib import Path

from scipy import signal
from timing import IMPORT_SCIPY, SPICEGEN, medians, report, run_once

MOST_IMPORTS = 20
MOST_MEGABYTES = 500
FAULT = 1.05
TAP = re.compile(r"^(Esum\S* \S+ \S+ \S+ \S+ )([-+.e\d]+)$", re.MULTILINE)
CAPACITANCE = re.compile(r"^(C\S*_sc \S+ \S+ )([-+.e\d]+)", re.MULTILINE)


def taps(count: int) -> str:
    return f"type: discrete, clock: 48k, numerator: {signal.firwin(count, 0.2).tolist()}"


SWITCHED = "sc: {clock: 10Meg, switch_resistance: 100, view: switched}"
# Each case's keys, and the kind of value that is then made wrong.
CASES = {
    "switches at 200 times the cutoff": (
        f"type: lowpass, response: butterworth, order: 2, cutoff: 50k, {SWITCHED}",
        CAPACITANCE,
    ),
    "31 taps with a hold": (f"{taps(31)}, hold: true", TAP),
    "4,000 taps": (taps(4000), TAP),
}


def spoil(library: Path, kind: re.Pattern[str]) -> None:
    """Makes the middle one of the values wrong that are not simply 1."""
    text = library.read_text()
    values = [match for match in kind.finditer(text) if abs(float(match[2])) != 1]
    chosen = values[len(values) // 2]
    wrong = f"{chosen[1]}{float(chosen[2]) * FAULT!r}"
    library.write_text(text[: chosen.start()] + wrong + text[chosen.end() :])


if __name__ == "__main__":
    results = []
    with tempfile.TemporaryDirectory() as folder:
        spec = Path(folder, "a.yaml")
        options = [str(spec), "-t", "spice", "-d", folder]
        for label, (keys, kind) in CASES.items():
            spec.write_text(f"models: {{dut: {{{keys}}}}}")
            run_once([*SPICEGEN, "build", *options])
            scipy, cost = medians([IMPORT_SCIPY, [*SPICEGEN, "verify", *options]], 1)
            results.append(report(f"{label}, imports", cost.seconds / scipy.seconds, MOST_IMPORTS))
            results.append(report(f"{label}, MB", cost.megabytes, MOST_MEGABYTES))
            spoil(Path(folder, "a.spice.lib"), kind)
            run_once([*SPICEGEN, "verify", *options], statuses=[1])
            print(f"{label}: a value that is 5% off fails")
    sys.exit(not all(results))
