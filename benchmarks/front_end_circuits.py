"""Front ends: the error and the build time of the usual jobs, and a sweep of random H(s)."""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from timing import IMPORT_SCIPY, SPICEGEN, medians, report

from spicegen import SpicegenError

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from front_ends import JOBS, measured, random_transfer_error  # noqa: E402


def jobs(folder: Path) -> bool:
    results, spec = [], folder / "a.yaml"
    for name, job in JOBS.items():
        opamps, error = measured(job)
        spec.write_text(f"models: {{dut: {{{job.spec}}}}}")
        scipy, cost = medians([IMPORT_SCIPY, [*SPICEGEN, "build", str(spec), "-d", str(folder)]], 3)
        results += [
            report(f"{name} on {opamps} op-amp(s), dB", error, job.most),
            report("  build time, in imports", cost.seconds / scipy.seconds, 2),
        ]
    return all(results)


def sweep(count: int) -> bool:
    errors = []
    for seed in range(count):
        try:
            errors.append(random_transfer_error(seed))
        except SpicegenError as error:
            print(f"seed {seed}: {str(error).splitlines()[0]}")
    levels, phases = np.transpose(errors)
    print(f"phase: median {np.median(phases):.2g}, worst {phases.max():.2g} degrees")
    median, most = np.percentile(levels, [50, 90])
    print(f"{len(errors)} of {count} built; median {median:.3f} dB, 90% within {most:.3f} dB")
    return report("the worst, dB", levels.max(), 0.2)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as name:
        sys.exit(not all([jobs(Path(name)), sweep(200)]))
