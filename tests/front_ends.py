"""Front ends in ngspice: the usual jobs, and random H(s). The benchmark runs them too."""

import random
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from circuits import elements, is_in_series, keys_of, scipy_response
from support import LOWPASS, build, db, ngspice

RIAA = "type: laplace, expression: (1+s*318u)/((1+s*3180u)*(1+s*75u))"
TYPE_III = "type: laplace, expression: 5k/s*(1+s/12k)*(1+s/19k)/((1+s/300k)*(1+s/1.2Meg))"
LINKWITZ = "type: laplace, expression: (s^2+s*345/1.2+345^2)/(s^2+s*126/0.707+126^2)"
DRIVER = f"{LOWPASS}, gain: 2, output: vd"
# Each topology: its filter, its keys of `active`, and words of its name.
TOPOLOGIES = [
    (f"{LOWPASS}, gain: 3", "topology: sallen_key", "Sallen-Key lowpass"),
    (f"{keys_of('bessel', 'highpass', 3, [1e3])}, gain: 0.4", "", "Sallen-Key highpass"),
    (keys_of("bessel", "bandpass", 2, [900, 1200]), "", "multiple feedback bandpass"),
    (keys_of("elliptic", "lowpass", 3, [1e3]), "", "Tow-Thomas"),
    (keys_of("bessel", "allpass", 1, [1e3]), "", "allpass"),
    (LOWPASS, "max_opamps: 1, topology: sallen_key", "third-order Sallen-Key lowpass"),
    (keys_of("bessel", "highpass", 3, [1e3]), "max_opamps: 1", "third-order Sallen-Key highpass"),
    (LOWPASS, "max_opamps: 1, topology: mfb", "third-order multiple feedback"),
    (keys_of("elliptic", "lowpass", 4, [1e3]), "max_opamps: 2", "Friend notch"),
    (LINKWITZ, "max_opamps: 1", "Friend"),
    (f"{RIAA}, gain: 20", "", "RC networks"),
    (DRIVER, "", "differential multiple feedback lowpass"),
    (f"{DRIVER}, input: vd", "max_opamps: 1", "differential third-order"),
    (f"{keys_of('bessel', 'highpass', 3, [1e3])}, output: vd", "", "feedback highpass"),
    (f"{keys_of('bessel', 'bandpass', 1, [900, 1200])}, output: vd", "", "feedback bandpass"),
]


def with_active(keys, *active):
    return f"{keys}, active: {{{', '.join(filter(None, active))}}}"


class Job(NamedTuple):
    """`wanted` is a function of s. `most` is in dB, and holds over `band`."""

    keys: str
    wanted: Callable
    band: tuple
    opamps: int
    most: float

    @property
    def spec(self):
        return f"{self.keys}, active: {{max_opamps: {self.opamps}}}"


def filter_job(response, band, order, opamps, most, extra=""):
    return Job(
        keys_of(response, band, order, [1e3]) + extra,
        lambda s: scipy_response(response, band, order, [1e3], s.imag / 2 / np.pi),
        (10, 1e3) if band == "lowpass" else (1e3, 1e5),
        opamps,
        most,
    )


JOBS = {
    "RIAA": Job(
        RIAA, lambda s: (1 + s * 318e-6) / (1 + s * 3180e-6) / (1 + s * 75e-6), (20, 2e4), 1, 0.05
    ),
    "A-weighting": Job(
        "type: laplace, expression: 7.39705e9*s^4/((s+129.4)^2*(s+676.7)*(s+4636)*(s+76655)^2)",
        lambda s: (
            7.39705e9 * s**4 / ((s + 129.4) ** 2 * (s + 676.7) * (s + 4636) * (s + 76655) ** 2)
        ),
        (20, 2e4),
        3,
        0.1,
    ),
    "Type III": Job(
        TYPE_III,
        lambda s: 5e3 / s * (1 + s / 12e3) * (1 + s / 19e3) / (1 + s / 3e5) / (1 + s / 1.2e6),
        (100, 2e6),
        1,
        0.15,
    ),
    "Linkwitz transform": Job(
        LINKWITZ,
        lambda s: (s * s + s * 345 / 1.2 + 345**2) / (s * s + s * 126 / 0.707 + 126**2),
        (2, 1e3),
        3,
        0.1,
    ),
    "Lowpass, order 3": filter_job("chebyshev", "lowpass", 3, 1, 0.05),
    "Highpass, order 3": filter_job("butterworth", "highpass", 3, 1, 0.05),
    "Lowpass, order 5": filter_job("butterworth", "lowpass", 5, 2, 0.1),
    "Highpass, order 5": filter_job("chebyshev", "highpass", 5, 2, 0.1),
    "Elliptic, order 5": filter_job("elliptic", "lowpass", 5, 3, 0.15),
    "Differential, order 3": filter_job("butterworth", "lowpass", 3, 2, 0.05, ", output: vd"),
}


def on_the_bench(library, source="DC 0 AC 1", rest=0.0):
    """With the signal on the node `out`, whatever the pins. An idle input lies at `rest` volts."""
    pins = library.split(".SUBCKT dut ")[1].splitlines()[0].split()
    deck = f"{library}V1 {pins[0]} rest {source}\nVrest rest 0 {rest}\n"
    deck += f"X1 {' '.join(pins).replace('inn', 'rest')} dut\n"
    return deck + "Eout out 0 outp outn 1\n" * ("outp" in pins)


def swept(library, low, high):
    plot = ngspice(on_the_bench(library), f"ac dec 200 {low} {high}")
    return 2j * np.pi * plot["frequency"].real, plot["out"]


def measured(job):
    """The op-amps, and the worst error in dB."""
    library = build(job.spec, "spice")
    parts = elements(library)
    for name, (*_, value) in parts.items():
        assert name[0] == "X" or is_in_series(float(value), {"R": 96, "C": 12}[name[0]])
    s, found = swept(library, *job.band)
    return sum(name[0] == "X" for name in parts), np.abs(db(found / job.wanted(s))).max()


def _roots(draw, count, omega, are_zeros):
    """Within a decade of omega. Zeros may lie on the axis, at DC or on the right."""
    roots = []
    while len(roots) < count:
        size, kind = omega * 10 ** draw.uniform(-1, 1), draw.random()
        if count - len(roots) > 1 and kind < 0.45:
            damping = 0.5 / 10 ** draw.uniform(-0.25, 0.8)
            side = draw.choice([1, 1, 1, -1, 0]) if are_zeros else 1
            root = size * complex(-damping * side, (1 - damping**2) ** 0.5)
            roots += [root, root.conjugate()]
        elif are_zeros and kind > 0.72:
            roots.append(complex(size * (kind < 0.8)))
        else:
            roots.append(complex(-size))
    return roots


def random_transfer_error(seed):
    """Builds a stable H(s) of up to six poles, and gives its worst errors in dB and degrees.

    The band reaches a decade past the corners. Nulls, and what lies 80 dB down, do not count.
    """
    draw = random.Random(seed)
    omega, order = 10 ** draw.uniform(2.5, 4.5), draw.randint(1, 6)
    poles = _roots(draw, order, omega, False)
    zeros = _roots(draw, draw.randint(0, order), omega, True)
    sizes = [abs(root) / 2 / np.pi for root in poles + zeros if root]

    def wanted(s):
        return np.prod(s[:, None] - zeros, axis=1) / np.prod(s[:, None] - poles, axis=1)

    low, high = min(sizes) / 10, max(sizes) * 10
    peak = np.abs(wanted(2j * np.pi * np.geomspace(low, high, 500))).max()
    gain = 10 ** draw.uniform(-0.5, 1.2) / peak
    lists = [[f"{r.real:.12g}{r.imag:+.12g}j" for r in roots] for roots in (zeros, poles)]
    active = draw.choice(["", "", "opamp: {gbw: 50Meg}", "max_opamps: 3"])
    keys = f"type: laplace, zeros: {lists[0]}, poles: {lists[1]}, gain: {gain:.12g}"
    s, found = swept(build(f"{keys}, active: {{{active}}}", "spice"), low, high)
    counts = np.abs(wanted(s)) > 1e-4 * peak
    for zero in (zero for zero in zeros if zero.imag > 0 and not zero.real):
        counts &= np.abs(s - zero) > 0.2 * abs(zero)
    ratio = (found / gain / wanted(s))[counts]
    return np.abs(db(ratio)).max(), np.abs(np.angle(ratio**2, deg=True)).max() / 2
