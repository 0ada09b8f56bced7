"""Two-pin impedances in ngspice, against their closed forms."""

import shutil

import numpy as np
import pytest
from networks import save
from support import ROOT, build, every_target, ngspice, refusal, run, simulate, spec_of, worst

CHOKE = "type: impedance, expression: 0.05 + s*10u + 2m*sqrt(s), fit: {band: [10, 10Meg]}"
# Neither pin is grounded, so that the part has to float.
DECK = "I1 0 out DC 1 AC 1\nX1 out low dut {}\nRlow low 0 1\n"


def impedance(keys, points, target="spice", params=""):
    f, (top, low) = simulate(
        build(keys, target), target, DECK.format(params), points, ("out", "low")
    )
    return 2j * np.pi * f, top - low


def dc_resistance(keys):
    return ngspice(build(keys, "spice") + DECK.format(""), "op")["out"].real[0] - 1


@every_target
@pytest.mark.slow
def test_a_choke_with_skin_effect(target):
    s, found = impedance(CHOKE, (10, 1e7), target)
    assert worst(found, 0.05 + s * 1e-5 + 2e-3 * np.sqrt(s)) < 0.01
    assert impedance(CHOKE, (1e-6, 1e14), target)[1].real.min() > 0


def test_the_dc_resistance_is_held():
    assert dc_resistance(CHOKE) == pytest.approx(0.05, rel=1e-9)
    assert dc_resistance(CHOKE.replace("0.05 + ", "")) == pytest.approx(0, abs=1e-10)


def test_a_voltage_step_gives_the_current_of_a_coil():
    library = build("type: impedance, expression: 2 + s*1m", "ngspice")
    plot = ngspice(library + "V1 a 0 PWL(0 0 1n 1)\nX1 a out dut\nR1 out 0 1\n", "tran 1u 1m")
    assert plot["out"].real == pytest.approx((1 - np.exp(-3e3 * plot["time"].real)) / 3, abs=1e-4)


@every_target
def test_a_rational_one_is_exact_and_keeps_its_parameters(target):
    s, found = impedance(
        "type: impedance, expression: R + s*1n + 1/(s*C), params: {R: 0.01, C: 1u}",
        (1e2, 1e9),
        target,
        "C=2n",
    )
    assert worst(found, 0.01 + s * 1e-9 + 1 / (s * 2e-9)) < 1e-8


def test_a_loudspeaker(folder):
    shutil.copy(ROOT / "tests" / "inputs" / "woofer.zma", folder)
    s, found = impedance("type: impedance, file: woofer.zma", (10, 2e4))
    assert (
        worst(found, 6 + s * 0.4e-3 + 30 / (1 + 4 * (s / (110 * np.pi) + 110 * np.pi / s))) < 0.01
    )
    assert dc_resistance("type: impedance, file: woofer.zma, dc_resistance: 5.97") == pytest.approx(
        5.97, rel=1e-9
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("seed", range(6))
def test_a_noisy_low_loss_part_never_has_a_negative_real_part(seed, folder):
    random, f = np.random.default_rng(seed), np.geomspace(1e5, 1e9, 120)
    s = 2j * np.pi * f
    true = (
        1 / (1 / (0.02 + s * 1e-7) + s * 1e-12 + 3e-4)
        if seed % 2
        else 0.3 + s * 1e-9 + 1 / (s * 1e-9)
    )
    data = true * (1 + random.normal(0, 0.01, (120, 2)) @ [1, 1j])
    assert data.real.min() < 0
    if seed % 3:
        np.savetxt(
            "z.csv",
            np.column_stack([f, data.real, data.imag]),
            header="f (Hz),R (ohm),X (ohm)",
            delimiter=",",
        )
    keys = f"type: impedance, file: {'z.csv' if seed % 3 else save(folder, f, ((data - 50) / (data + 50))[:, None, None]).name}"
    assert np.sqrt(np.mean(np.abs(impedance(keys, list(f))[1] / true - 1) ** 2)) < 0.015
    assert impedance(keys, (1e-2, 1e14))[1].real.min() >= 0


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("expression: s*1m - 1", "real part is negative"),
        ("expression: s^2", "real part is negative"),
        ("expression: -1/s", "real part is negative"),
        ("expression: 1 + s/(s^2+1) - 2*s/(s^2+4)", "not passive"),
        ("expression: s^1.5, fit: {band: [1, 1k]}", "real part is negative"),
        ("expression: sqrt(s)", "add fit: {band"),
        ("expression: k*sqrt(s), params: {k: 1}", "cannot follow params"),
    ],
)
def test_refusals(keys, words):
    assert words in refusal(spec_of(f"type: impedance, {keys}"))


@pytest.mark.slow
def test_verify():
    result = run("verify", "-", "-j1", stdin=spec_of(CHOKE))
    assert result.exit_code == 0 and " passive " in result.stdout
