"""Random LAPLACE sources with parameters, and a check of their conversion in ngspice."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import signal
from support import instance, ngspice, run

# The ramp of a step, and the whole transient, in units of the instance's time scale.
RISE, STOP = 0.5, 30


class Source(NamedTuple):
    """`values` gives the parameters for a time scale. `sides` gives the polynomials in s·scale, or
    with `is_in_z` those in exp(-s·scale), lowest power first."""

    text: str
    values: Callable[[float], dict[str, float]]
    sides: tuple[list[float], list[float]]
    is_in_z: bool = False
    delay: float = 0.0


def _stable(chance, order):
    poles = []
    while len(poles) < order:
        size = 10 ** chance.uniform(-0.5, 0.5)
        if order - len(poles) > 1 and chance.random() < 0.6:
            turn = np.exp(1j * chance.uniform(0.2, 1.3))
            poles += [-size * turn, -size / turn]
        else:
            poles.append(-size)
    side = np.atleast_1d(np.poly(poles).real)[::-1]
    return (side / side[0]).tolist()


def _polynomial(chance, letter, degree):
    power = chance.choice(["s^{}", "s**{}", "pow(s,{})"])
    return "+".join(
        [f"{letter}0"] + [f"{letter}{k}*{power.format(k)}" for k in range(1, degree + 1)]
    )


def general_block(chance):
    degree = chance.randint(1, 7)
    bottom = _stable(chance, chance.randint(0, degree))
    top = [chance.choice([0, 1, 1]) * chance.uniform(0.2, 2) for _ in bottom]
    top[-1] *= chance.random() < 0.5
    top = top if any(top) else [1.5]
    if len(bottom) <= degree and top[0] and chance.random() < 0.2:
        bottom = [0.0, *bottom]
    size = 10 ** chance.uniform(-3, 3)

    def values(scale):
        return {
            f"{letter}{k}": size * c * scale**k
            for letter, side in (("b", top), ("a", bottom))
            for k, c in enumerate([*side, *[0.0] * degree][: degree + 1])
        }

    text = f"({_polynomial(chance, 'b', degree)})/({_polynomial(chance, 'a', degree)})"
    return Source(text, values, (top, bottom))


def factored(chance):
    gain, q, zero = 10 ** chance.uniform(-3, 5), chance.uniform(0.4, 4), chance.uniform(0.1, 3)
    text, top, bottom = chance.choice(
        [
            ("k/(1+s*T)", [1], [1, 1]),
            ("k*w/(s+w)", [1], [1, 1]),
            ("k*s*T/(1+s*T)^2", [0, 1], [1, 2, 1]),
            ("k*w*w/(s*s+s*w/Q+w*w)", [1], [1, 1 / q, 1]),
            (
                "k*(1+s*T*r)/((1+s/w/Q+(s/w)^2)*(1+s*T))",
                [1, zero],
                np.convolve([1, 1 / q, 1], [1, 1]),
            ),
            ("k*(s^2+r*w^2)/(s^2+w*s/Q+w^2)", [zero, 0, 1], [1, 1 / q, 1]),
            ("k*(1+w/s+r*s*T/(1+s*T))", [1, 2, 1 + zero], [0, 1, 1]),
            ("k*(1+s*T*r)/(s*T*(1+s*T))", [1, zero], [0, 1, 1]),
            ("k-k/(1+s*T)^3", [0, 3, 3, 1], [1, 3, 3, 1]),
        ]
    )
    delay = chance.choice([0, 0, chance.uniform(0.5, 3)])

    def values(scale):
        return {"k": gain, "T": scale, "w": 1 / scale, "Q": q, "r": zero, "Td": delay * scale}

    text = f"({text})*exp(-s*Td)" if delay else text
    return Source(text, values, ([gain * c for c in top], list(bottom)), delay=delay)


def recursion(chance):
    pole, gain = chance.uniform(-0.8, 0.9), chance.uniform(0.1, 3)
    text, top, bottom = chance.choice(
        [
            ("k/(1-p*exp(-s*T))", [gain], [1, -pole]),
            ("k/(exp(s/fs)-p)", [0, gain], [1, -pole]),
            ("(k+exp(-T*s))/(1-p*exp(-2*T*s))", [gain, 1], [1, 0, -pole]),
            ("k+0.1/(1-exp(-s*T))", [gain + 0.1, -gain], [1, -1]),
            ("k*(1-exp(-4*s*T))/(1-exp(-s*T))", [gain] * 4, [1]),
        ]
    )
    return Source(
        text, lambda scale: {"k": gain, "p": pole, "T": scale, "fs": 1 / scale}, (top, bottom), True
    )


def _library(chance, source):
    defaults = source.values(10 ** chance.uniform(-7, 0))
    if chance.random() < 0.4 and "a0" in defaults:
        defaults = {name: float(name[1] == "0") for name in defaults}
    line = chance.choice(
        [
            "E1 out 0 LAPLACE {{V(in)}} = {{{}}}",
            "E1 out 0 in 0 Laplace={}",
            "G1 0 out LAPLACE {{V(in)*1m}} {{{}}}",
            "B1 out 0 V=V(in) laplace={}",
        ]
    )
    return f".SUBCKT dut in out PARAMS: {_settings(defaults)}\n{line.format(source.text)}\n.ENDS\n"


def _settings(values):
    return " ".join(f"{name}={float(value)!r}" for name, value in values.items())


def check_source(chance):
    """One source, called with a time scale from anywhere in twelve decades."""
    source = chance.choice([general_block, general_block, factored, recursion])(chance)
    text, scale = _library(chance, source), 10 ** chance.uniform(-10, 2)
    result = run("convert", "-", "-o", "-", stdin=text)
    assert re.fullmatch(r".*: exact(: unstable.*)?\n", result.stderr), text + result.stderr
    params = _settings(source.values(scale))
    note = f"{text}called with {params}"
    top, bottom = (np.array(side, dtype=float) for side in source.sides)

    def circuit(drive):
        return result.stdout + instance(params=params, source=drive)

    plot = ngspice(circuit("AC 1"), f"ac dec 9 {0.0013 / scale!r} {1.3 / scale!r}")
    x = 2j * np.pi * plot["frequency"].real * scale
    at = np.exp(-x) if source.is_in_z else x
    wanted = np.polyval(top[::-1], at) / np.polyval(bottom[::-1], at) * np.exp(-x * source.delay)
    assert np.abs(plot["out"] / wanted - 1).max() < 1e-4, note

    at_dc = [np.polyval(side[::-1], float(source.is_in_z)) for side in (top, bottom)]
    bias = float(at_dc[1] != 0)
    start = bias and at_dc[0] / at_dc[1]
    size = np.abs(wanted[len(wanted) // 2 :]).max()
    found = ngspice(circuit(f"DC {bias}"), "op")["out"].real[0]
    assert abs(found - start) < 1e-5 * max(abs(start), size), note

    step = scale / 100
    drive = f"PWL(0 {bias} {RISE * scale!r} {bias + 1})"
    plot = ngspice(circuit(drive), f"tran {step!r} {STOP * scale!r} 0 {step!r}")
    if source.is_in_z:
        times, wanted = np.arange(STOP - 1) + 0.75, signal.lfilter(top, bottom, np.ones(STOP - 1))
    else:
        times = np.linspace(0, STOP - 4, 50 * (STOP - 4) + 1)
        ramp = np.minimum(times / RISE, 1)
        wanted = ramp * top[0] / bottom[0]
        if len(bottom) > 1:
            wanted = signal.lsim((np.trim_zeros(top[::-1], "f"), bottom[::-1]), ramp, times)[1]
    found = np.interp(times + source.delay, plot["time"].real / scale, plot["out"].real) - start
    assert np.abs(found - wanted).max() < 0.02 * np.abs(wanted).max(), note
