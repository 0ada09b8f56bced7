"""Parameters that are expressions of others."""

import numpy as np
import pytest
from support import ac, build, every_target, refusal, spec_of, worst


@every_target
def test_they_follow_the_instance(target):
    keys = "type: laplace, expression: 1/(1+s*Tau), params: {tau: half+half, half: r*c/2, r: 1k, c: 1u}"
    s, response = ac(build(keys, target), target, [10, 100, 1e3], params="r=3k")
    assert worst(response, 1 / (1 + s * 3e-3)) < 1e-9


@pytest.mark.parametrize(
    ("keys", "level"),
    [
        ("type: biquad, shape: lowpass, frequency: f, q: 2, params: {f: 2*g, g: 50}", 2),
        ("type: discrete, clock: 48k, numerator: [a, b], params: {a: 0.25, b: 1-a}", 1),
        ("type: laplace, expression: w/(s+w), params: {w: 2*pi*100}", 0.5**0.5),
        ("type: laplace, expression: b, params: {k: 1, a: 2k, b: a}", 2000),
    ],
)
def test_in_each_kind(keys, level):
    assert np.abs(ac(build(keys, "pspice"), "pspice", [100])[1]) == pytest.approx([level], rel=1e-3)


DOUBLING = ", ".join(f"p{k}: p{k + 1}*p{k + 1}" for k in range(40)) + ", p40: 1"


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ("a: 2*b, b: c+1, c: a", "a -> b -> c -> a"),
        ("a: a", "a -> a"),
        ("a: 2*x", "x"),
        (DOUBLING, "written out"),
    ],
)
def test_refusals(params, words):
    assert words in refusal(spec_of(f"type: laplace, expression: 1/(1+s), params: {{{params}}}"))
