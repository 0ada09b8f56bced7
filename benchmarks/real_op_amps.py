"""Designs from what `spicegen opamp` prints, against loops in ngspice on the full models."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

from opamps import agree, loop_in_ngspice, named, random_mask, rows_of
from support import build, spec_of
from timing import SPICEGEN, medians, report

from spicegen import SpicegenError
from spicegen.base.workers import in_parallel

MASKS, RUNS, TIMED_RUNS = 60, 500, 2000
CHEBYSHEV = (
    "type: lowpass, response: chebyshev, passband: 20k, stopband: 44k, ripple: 1, attenuation: 45"
)


def trial(seed):
    """The share that passes in ngspice, and whether `spicegen yield` agrees. None if refused."""
    warnings.simplefilter("ignore")
    keys, mask = random_mask(seed)
    try:
        build(keys, "spice")
    except SpicegenError as error:
        print(f"mask {seed} is refused: {str(error).splitlines()[0].partition('error: ')[2]}")
        return None
    passed, (own,) = loop_in_ngspice(keys, mask, RUNS), rows_of("yield", spec_of(keys))
    return passed / RUNS, agree(passed, RUNS, own)


def speed_up():
    """The whole command, with its design, against ngspice's own time for one sweep a run."""
    keys = f"{CHEBYSHEV}, active: {{capacitors: E12 2%, opamp: {named('JFET')}}}"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "spec.yaml")).write_text(spec_of(keys))
        (own,) = medians([[*SPICEGEN, "yield", str(path)]], 3)
    start = time.perf_counter()
    loop_in_ngspice(keys, ([(200, 2e4)], [(44e3, 3e7)], 1, 45), TIMED_RUNS, is_one_sweep=True)
    loop = (time.perf_counter() - start) * 10_000 / TIMED_RUNS
    print(f"10,000 runs: {own.seconds:.2f} s, and {loop:.0f} s in ngspice")
    return loop / own.seconds


def main():
    warnings.simplefilter("ignore")
    met = [report("times quicker than a loop in ngspice", speed_up(), 15, at_least=True)]
    if "--speed" not in sys.argv:
        found = list(filter(None, in_parallel(trial, range(MASKS), "masks")))
        print(f"{len(found)} of {MASKS} masks are built")
        met.append(report("the least yield in ngspice", min(found)[0], 0.97, at_least=True))
        met.append(report("yields that disagree", sum(not agrees for _, agrees in found), 0))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
