"""Switched circuits as plain ngspice decks, written here and not by spicegen, also with noise."""

import json
from collections import Counter
from typing import NamedTuple

import numpy as np
from support import ngspice, run, spec_of

KT = 1.380649e-23 * 300.15
PERIOD = 1e-6
# The clocks' edges, in periods.
_EDGE = 1e-4
_INTEGRATOR = (
    "Cs a b 500f / Cf x out 1p / Cd c d 400f / CL out 0 2p / S1 in a 1 / S2 b 0 1 / S3 a 0 2 / "
    "S4 b x 2 / S5 c 0 1 / S6 d 0 1 / S7 c out 2 / S8 d x 2 / G1 out 0 x 0 %s 1.5"
)


class Switched(NamedTuple):
    """Its input steps as phase 1 starts, and its output counts at the end of the last phase."""

    lines: str
    shares: tuple
    ohms: float

    @property
    def keys(self):
        circuit = self.lines.replace(" / ", "\\n")
        clock = f"clock: {1 / PERIOD}, phases: {list(self.shares)}"
        return f'type: sc, {clock}, switch_resistance: {self.ohms}, circuit: "{circuit}"'

    def deck(self, drive, noise_step):
        starts = np.cumsum([0, *self.shares])
        text = f"Vin in 0 {drive}\n.model closed SW(VT=0.5 VH=0 RON={self.ohms} ROFF=1e13)\n"
        for k, (start, share) in enumerate(zip(starts, self.shares), 1):
            times = np.array([start + _EDGE, _EDGE, _EDGE, share - 3 * _EDGE, 1]) * PERIOD
            text += f"Vk{k} k{k} 0 PULSE(0 1 {' '.join(map(str, times))})\n"

        def white(density):
            if not noise_step:
                return "DC 0"
            return f"DC 0 TRNOISE({(density / 2 / noise_step) ** 0.5} {noise_step} 0 0)"

        for line in self.lines.split(" / "):
            name, a, b, *rest = line.split()
            if name[0] == "S":
                text += f"V{name} {a} {name}n {white(4 * KT * self.ohms)}\n"
                text += "".join(
                    f"{name}_{k} {name}n {b} k{k} 0 closed\n" for k in rest[0].split(",")
                )
            elif name[0] == "G":
                text += f"{name} {a} {b} {' '.join(rest[:3])}\n"
                text += f"I{name} {a} {b} {white(4 * KT * float(rest[2]) * float(rest[3]))}\n"
            else:
                text += f"{line}\n"
        return text + ".options rshunt=1e13 cshunt=1e-18 chgtol=1e-18\n"

    def samples(self, count, drive="DC 0", draws=0):
        """With `draws` values of noise in each period, for which ngspice 39 takes no seed.

        It joins them by straight lines. That costs the fastest circuit here 1.3% of its RMS
        at 500 draws, and half of that at 1,000.
        """
        step = PERIOD / (draws or 250)
        deck = self.deck(drive, draws and step)
        plot = ngspice(deck, f"tran {step} {(count + 0.1) * PERIOD} 0 {step} uic")
        moments = (np.arange(1, count + 1) - 2 * _EDGE) * PERIOD
        return np.interp(moments, plot["time"].real, plot["out"].real)

    def noise_powers(self, steps=100_000, periods=25):
        """Each element's V² in a sample, by backward Euler: the sum of its squared responses."""
        rows = [line.split() for line in self.lines.split(" / ")]
        nodes = sorted({node for row in rows for node in row[1:3]} - {"0", "in"})

        def across(a, b):
            return np.array([float(node == a) - (node == b) for node in nodes])

        step, phases = PERIOD / steps, []
        for phase, share in enumerate(self.shares, 1):
            farads, siemens, sources = 1e-19 * np.eye(len(nodes)), 0, {}
            for name, a, b, *rest in rows:
                pins = across(a, b)
                if name[0] == "C":
                    value = float(rest[0].replace("f", "e-15").replace("p", "e-12"))
                    farads = farads + np.outer(pins, pins) * value
                elif name[0] == "G":
                    siemens = siemens + np.outer(pins, across(*rest[:2])) * float(rest[2])
                    sources[name] = pins * (2 * KT * float(rest[2]) * float(rest[3])) ** 0.5
                elif str(phase) in rest[0].split(","):
                    siemens = siemens + np.outer(pins, pins) / self.ohms
                    sources[name] = pins * (2 * KT / self.ohms) ** 0.5
            solve = np.linalg.inv(farads + step * siemens)
            moves = [np.eye(len(nodes))]
            for _ in range(round(share * steps)):
                moves.append(moves[-1] @ solve @ farads)
            phases.append((moves[-1], np.array(moves[:-1]) @ solve, sources))

        sample, powers = across("out", "0"), Counter()
        for whole, responses, sources in phases[::-1] * periods:
            seen = sample @ responses
            powers.update({name: step * np.sum((seen @ i) ** 2) for name, i in sources.items()})
            sample = sample @ whole
        return powers


CIRCUITS = {
    "a slow transconductor": Switched(_INTEGRATOR % 8e-6, (0.5, 0.5), 60e3),
    "a fast transconductor": Switched(_INTEGRATOR % 80e-6, (0.5, 0.5), 60e3),
    "three phases": Switched(
        "C1 a 0 1p / C2 b 0 2p / C3 out 0 1.5p / S1 in a 1 / S2 a b 2 / S3 b out 1,3",
        (0.2, 0.5, 0.3),
        2e5,
    ),
}


def noise_of(keys, *options):
    result = run("noise", "-", "--format", "json", *options, stdin=spec_of(keys))
    assert result.exit_code == 0, result.output
    (row,) = json.loads(result.stdout)
    return row


def density_of(keys):
    """Hz, and V²/Hz."""
    rows = run("noise", "-", "--format", "csv", stdin=spec_of(keys)).stdout.splitlines()[1:]
    f, volts = np.array([row.split(",")[1:] for row in rows], dtype=float).T
    return f, volts**2


def error_of_an_rms(f, density, count):
    """The relative standard deviation of an RMS from so many samples with this density."""
    widths = np.gradient(f)
    return (widths @ density**2 * f[-1] / (widths @ density) ** 2 / 2 / count) ** 0.5
