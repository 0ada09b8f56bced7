"""Passive fits of generated S-parameters, beside scikit-rf's auto_fit and passivity_enforce."""

import logging
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import skrf
from op_amp_filters import library_of
from skrf.vectorFitting import VectorFitting
from timing import report

sys.path.append(str(Path(__file__).parent.parent / "tests"))
from networks import largest_gain, random_rlc, save, simulated  # noqa: E402


def data_sets() -> dict[str, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Frequencies, the rows, and the rows without their noise."""
    wide, narrow = np.linspace(1e7, 3e9, 400), np.linspace(75e9, 110e9, 201)
    s, noise = 2j * np.pi * wide, np.random.default_rng(1).normal(0, 1e-3, (400, 2, 2))
    cable = 1.01 * np.einsum("f,ij->fij", np.exp(-s * 3e-9 - np.sqrt(s * 1e-12)), np.eye(2)[::-1])
    short = -np.exp(-2j * np.pi * narrow * 3e-11)[:, None, None]
    two, four = partial(random_rlc, 1, 2, 10, wide), partial(random_rlc, 2, 4, 20, wide)
    return {
        "RLC two-port, noise 0.002": (wide, two(0.002), two()),
        "RLC four-port, noise 0.001": (wide, four(0.001), four()),
        "cable of 9 turns, 1% too much gain": (wide, cable + noise, cable),
        "narrow-band lossless one-port": (narrow, short + noise[:201, :1, :1], short),
    }


def rms(found: np.ndarray, data: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.abs(found - data) ** 2)))


def ours(path: Path, f: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, float, float]:
    """S and its largest singular value in ngspice, and the seconds to the netlist."""
    start, references = time.perf_counter(), [50] * data.shape[1]
    library = library_of(f"type: network, file: {path}")
    seconds = time.perf_counter() - start
    found = simulated("ngspice", library, references, [f"ac lin {len(f)} {f[0]} {f[-1]}"])[1]
    return found, largest_gain("ngspice", library, references, f[-1]), seconds


def theirs(path: Path, f: np.ndarray, data: np.ndarray) -> tuple[np.ndarray, float, float]:
    start, fitter = time.perf_counter(), VectorFitting(skrf.Network(str(path)))
    fitter.auto_fit()
    fitter.passivity_enforce()
    seconds, ports = time.perf_counter() - start, range(data.shape[1])

    def at(places: np.ndarray) -> np.ndarray:
        return np.transpose(
            [[fitter.get_model_response(i, j, places) for i in ports] for j in ports]
        )

    sweep = np.union1d(
        np.geomspace(f[-1] / 1e6, f[-1] * 1e4, 2000), np.linspace(0, 2 * f[-1], 3000)
    )
    return at(f), np.linalg.svd(at(sweep), compute_uv=False).max(), seconds


def best_of_three(method, *arguments) -> tuple[np.ndarray, float, float]:
    """The first run also pays for imports."""
    return min((method(*arguments) for _ in range(3)), key=lambda result: result[2])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for label, (f, data, true) in data_sets().items():
            print(label)
            found = [best_of_three(way, save(folder, f, data), f, data) for way in (ours, theirs)]
            for name, (model, gain, seconds) in zip(("ours", "theirs"), found):
                print(
                    f"  {name}: RMS {rms(model, data):.3g} from the rows, {rms(model, true):.3g} "
                    f"from the network; largest {gain:.7f}; {seconds:.2f} s"
                )
            (model, gain, seconds), (their_model, _, their_seconds) = found
            # A fit that takes up some of the noise is closer to the rows, but not to the network.
            errors = rms(model, true) / rms(their_model, true)
            results += [
                gain <= 1 + 1e-7,
                report("  error against scikit-rf's", errors, 1),
                report("  time against scikit-rf's", seconds / their_seconds, 1),
            ]
    sys.exit(not all(results))
