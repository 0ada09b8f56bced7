"""The time of a Monte Carlo with a limit on the step, and of a design for such a yield."""

import sys
import tempfile
from pathlib import Path

from timing import IMPORT_SCIPY, SPICEGEN, medians, report

KEYS = "type: lowpass, response: butterworth, order: 5, cutoff: 1k, expect: [{overshoot: 15%}]"

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        plain, demanding = Path(folder, "a.yaml"), Path(folder, "b.yaml")
        plain.write_text(f"models: {{dut: {{{KEYS}, active: {{}}}}}}")
        demanding.write_text(f"models: {{dut: {{{KEYS}, active: {{yield: 99%, tightest: 1%}}}}}}")
        counting = [*SPICEGEN, "yield", str(plain)]
        designing = [*SPICEGEN, "build", str(demanding), "-d", folder]
        scipy, runs, design = medians([IMPORT_SCIPY, counting, designing], 3)
    results = [
        report("10,000 runs, imports", runs.seconds / scipy.seconds, 3),
        report("a design for 99%, imports", design.seconds / scipy.seconds, 8),
    ]
    sys.exit(not all(results))
