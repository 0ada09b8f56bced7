"""`spicegen noise` against a transient with noise sources, and on a large circuit."""

import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import IMPORT_SCIPY, SPICEGEN, medians, report

from spicegen.loader import parse_spec

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from switched import CIRCUITS, density_of, error_of_an_rms, noise_of  # noqa: E402

# A run is good to 2% once two standard deviations are. It is made in pieces, to save memory.
ERROR, PIECE, WARM_UP = 0.01, 500, 10
# Values of noise in a period. With 250, a run reads over 2% low however long it is.
DRAWS = 1000
LARGE = (
    "type: lowpass, response: elliptic, order: 18, cutoff: 5k, ripple: 0.5, attenuation: 80, "
    "sc: {clock: 500k, gm: 5m, switch_resistance: 200}"
)


def cost(keys: str, spec: Path) -> tuple[float, float]:
    """The seconds of the command, and of the yardstick."""
    spec.write_text(f"models: {{dut: {{{keys}}}}}")
    scipy, own = medians([IMPORT_SCIPY, [*SPICEGEN, "noise", str(spec)]], 5)
    return own.seconds, scipy.seconds


def against_transients(spec: Path) -> bool:
    results = []
    for name, circuit in CIRCUITS.items():
        pieces = math.ceil((error_of_an_rms(*density_of(circuit.keys), PIECE) / ERROR) ** 2)
        start = time.perf_counter()
        runs = [circuit.samples(PIECE + WARM_UP, draws=DRAWS)[WARM_UP:] for _ in range(pieces)]
        seconds, rms = time.perf_counter() - start, np.mean(np.square(runs)) ** 0.5
        wanted, own = noise_of(circuit.keys)["rms"], cost(circuit.keys, spec)[0]
        print(f"{name}: {wanted:.4g} V in {own:.2f} s; {pieces * PIECE} periods give", end=" ")
        print(f"{rms:.4g} V in {seconds:.0f} s")
        results += [
            report("  difference, %", 100 * abs(rms / wanted - 1), 300 * ERROR),
            report("  times quicker", seconds / own, 100, at_least=True),
        ]
    return all(results)


def large(spec: Path) -> bool:
    circuit = parse_spec(f"models: {{dut: {{{LARGE}}}}}").models[0].body.circuit
    count = len(circuit.capacitors + circuit.switches + circuit.amplifiers)
    own, scipy = cost(LARGE, spec)
    return report(f"{count} elements, {own:.2f} s", own / scipy, 3) and count >= 200


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        sys.exit(not all([large(Path(name, "a.yaml")), against_transients(Path(name, "a.yaml"))]))
