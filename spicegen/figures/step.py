"""A step response from H(s) alone, by an FFT along a line to the right of every pole."""

from collections.abc import Callable

import numpy as np

from spicegen.base.arrays import Complexes, Reals

# The edge lies this many time constants after 0, where the step is still 2e-9 of its height.
EDGE_DELAY = 10
_SAMPLES_PER_RISE = 5
_DAMPING = 16


def step_response(
    response: Callable[[Complexes], Complexes], stop: float, rise: float, growth: float = 0.0
) -> tuple[Reals, Reals]:
    """Times up to `stop`, and the response to (1 + tanh(t/rise - EDGE_DELAY))/2.

    A smooth edge has a spectrum that ends, so delays and differentiators come out exact too.
    `growth` is the largest real part of an unstable pole.
    """
    window = 4 * stop
    count = 2 * int(window / rise * _SAMPLES_PER_RISE / 2)
    times = np.arange(count) * window / count
    pulse = (np.tanh(times / rise - EDGE_DELAY) - np.tanh((times - 3 * stop) / rise)) / 2
    damping = _DAMPING / window + growth
    s = damping + 2j * np.pi * np.fft.rfftfreq(count, window / count)
    damped = np.fft.irfft(response(s) * np.fft.rfft(pulse * np.exp(-damping * times)), count)
    shown = times <= stop
    return times[shown], damped[shown] * np.exp(damping * times[shown])
