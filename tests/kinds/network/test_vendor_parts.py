"""Parts from their vendors' files, in ngspice, against the closed forms that made the files."""

import shutil

import numpy as np
import pytest
from networks import largest_gain, plane, save, scattering, simulated
from support import ROOT, build, ngspice, refusal, run, simulate, spec_of

DECK = "I1 0 out DC 0 AC 1\nX1 out low dut\nRlow low 0 1e-3\n"
pytestmark = pytest.mark.filterwarnings("ignore")


def capacitor(s):
    return 15e-3 + s * 0.4e-9 + (s / (2e3 * np.pi)) ** 0.008 / (s * 220e-9)


def c0g(s):
    return 0.08 + 3e-6 * np.sqrt(s) + s * 3e-10 + (s / 1e6) ** 6e-4 / (s * 1e-10)


def coil(s):
    return 1 / (1 / (0.08 + 20e-6 * np.sqrt(s) + s * 22e-9) + s * 60e-15 + 1 / 20e3)


def ferrite(s):
    return 0.1 + 1 / ((1 + (s / 2e8) ** 0.8) / (s * 2e-6) + s * 0.8e-12)


def two_port(z, fixture):
    through = 100 / (z + 100) if fixture == "series" else z / (z + 25)
    back = 1 - through if fixture == "series" else through - 1
    return np.moveaxis(np.array([[back, through], [through, back]]), 2, 0)


def errors(library, part, f):
    """Of Z and of the ESR."""
    f, (top, low) = simulate(library, "spice", DECK, list(f), ("out", "low"))
    found, true = top - low, part(2j * np.pi * f)
    return np.abs(found / true - 1), np.abs(found.real / true.real - 1)


def dc_resistance(library):
    plot = ngspice(library + "V1 a 0 1\nVprobe a b 0\nX1 b 0 dut\nH1 out 0 Vprobe 1\n", "op")
    return 1 / plot["out"].real[0]


def write(f, *columns, header):
    np.savetxt("z.csv", np.column_stack([f, *columns]), header=header, delimiter=",", fmt="%.6g")
    return "type: impedance, file: z.csv"


PARTS = [
    (capacitor, np.geomspace(100, 6e9, 201), "series"),
    (capacitor, np.geomspace(1e5, 3e9, 201), "shunt"),
    (c0g, np.geomspace(1e6, 8e9, 201), "series"),
    (coil, np.geomspace(1e6, 1e10, 201), "shunt"),
    (ferrite, np.geomspace(1e6, 3e9, 201), "series"),
]


@pytest.mark.parametrize(("part", "f", "fixture"), PARTS)
def test_smooth_data(part, f, fixture, folder):
    z = part(2j * np.pi * f)
    library = build(f"type: impedance, file: {save(folder, f, two_port(z, fixture)).name}", "spice")
    whole, esr = errors(library, part, f[::2])
    assert np.median(whole) < 0.005 and np.median(esr) < 0.02 and esr.max() < 0.1
    assert f"the {fixture} part" in library
    if part in (capacitor, c0g):
        assert dc_resistance(library) >= 1e9
    else:
        assert 0.4 < dc_resistance(library) / z[0].real < 1.1 and "a guess" in library


@pytest.mark.parametrize("part", [capacitor, coil, ferrite])
def test_noisy_data(part, folder):
    f = np.geomspace(1e6, 3e9, 401)
    z = part(2j * np.pi * f) * (1 + np.random.default_rng(0).normal(0, 0.005, (401, 2)) @ [1, 1j])
    library = build(write(f, z.real, z.imag, header="f (Hz),R (ohm),X (ohm)"), "spice")
    whole, esr = errors(library, part, f[::4])
    assert np.median(whole) < 0.02 and np.median(esr) < 0.05
    top, low = simulate(library, "spice", DECK, (1, 1e13), ("out", "low"))[1]
    assert (top - low).real.min() > 0


@pytest.mark.parametrize("part", [capacitor, c0g, coil])
def test_magnitude_and_esr_alone(part, folder):
    f = np.geomspace(1e6, 3e9, 141)
    z = part(2j * np.pi * f)
    keys = write(f, abs(z), z.real, header="Frequency (Hz),Impedance (Ohm),ESR (Ohm)")
    whole, esr = errors(build(keys, "spice"), part, f[::2])
    assert np.median(whole) < 0.02 and np.median(esr) < 0.15


def test_a_stated_resistance_at_dc(folder):
    shutil.copy(ROOT / "tests/inputs/capacitor_series.s2p", folder)
    shutil.copy(ROOT / "tests/inputs/coil_shunt.s2p", folder)
    for name, ohms in (("capacitor_series", 5e9), ("coil_shunt", 0.08)):
        library = build(f"type: impedance, file: {name}.s2p, dc_resistance: {ohms}", "spice")
        assert dc_resistance(library) == pytest.approx(ohms, rel=1e-3)


@pytest.mark.parametrize(("part", "f", "fixture"), PARTS[:2] + PARTS[3:4])
def test_one_part_as_a_network(part, f, fixture, folder):
    path = save(folder, f, two_port(part(2j * np.pi * f), fixture))
    library = build(f"type: network, file: {path.name}", "spice")
    f, s = simulated("ngspice", library, [50, 50], [f"ac dec 10 {f[0]} {f[-1]}"])
    through = s[:, 1, 0]
    z = 100 / through - 100 if fixture == "series" else 25 * through / (1 - through)
    assert np.median(np.abs(z.real / part(2j * np.pi * f).real - 1)) < 0.02
    assert (
        run(
            "verify", "-", "-j1", "-tspice", stdin=spec_of(f"type: network, file: {path.name}")
        ).exit_code
        == 0
    )


def leak(library, ports):
    """The current that 1 V on every port drives into ref."""
    deck = f"V1 a 0 1\nVprobe ref 0 0\nH1 out 0 Vprobe 1\nX1 {'a ' * ports}ref dut\n"
    return abs(ngspice(library + deck, "op")["out"].real[0])


@pytest.mark.parametrize(("ports", "loss"), [(2, 0.0), (3, 0.012)])
def test_a_power_plane(ports, loss, folder):
    f = np.geomspace(1e4, 1e9, 251)
    path = save(folder, f, scattering(plane(ports, ports, f, loss)))
    library = build(f"type: network, file: {path.name}", "spice")
    f, s = simulated("ngspice", library, [50] * ports, ["ac dec 20 1e4 1e9"])
    z = 50 * np.linalg.solve(np.eye(ports) - s, np.eye(ports) + s)
    true = plane(ports, ports, f, loss)
    assert np.abs(z / true - 1).max() < 0.02
    assert z[0, 0, 0].real == pytest.approx(true[0, 0, 0].real, rel=0.1)
    assert leak(library, ports) < 1e-9
    assert largest_gain("ngspice", library, [50] * ports, 1e9) < 1 + 1e-7


def test_the_sample_plane_and_a_trace_are_open_at_dc():
    for path in ("tests/inputs/plane_z.s2p", "specs/trace.s2p"):
        assert leak(build(f"type: network, file: '{ROOT / path}'", "spice"), 2) < 1e-9


def test_a_long_delay_is_named_with_a_band_that_works(folder):
    f = np.linspace(1e7, 2e10, 1500)
    line = 0.9 * np.exp(-2j * np.pi * f * 8e-9)[:, None, None] * np.eye(2)[::-1]
    keys = f"type: network, file: {save(folder, f, line).name}"
    message = refusal(spec_of(keys))
    assert "a long delay turns the phase 160 times" in message
    remedy = message.split("add ")[-1].split(", or")[0]
    assert "within 0.00" in build(f"{keys}, {remedy}", "spice")


def test_an_active_one_port_is_sent_to_network(folder):
    f = np.geomspace(1e6, 1e9, 100)
    path = save(folder, f, scattering((-20 + 2j * np.pi * f * 1e-8)[:, None, None]))
    assert "passive: false" in refusal(spec_of(f"type: impedance, file: {path.name}"))
    assert "not forced" in build(f"type: network, file: {path.name}, passive: false", "spice")


@pytest.mark.slow
def test_a_reactance_of_the_wrong_sign_is_named(folder):
    f = np.geomspace(1e3, 1e9, 101)
    z = capacitor(2j * np.pi * f)
    keys = write(f, z.real, -z.imag, header="f (Hz),Re (ohm),Im (ohm)")
    assert "wrong sign" in refusal(spec_of(keys))
    assert "open at DC" in build(
        write(f, z.real, -z.imag, header="f (Hz),Re (ohm),-Im (ohm)"), "spice"
    )


def test_a_guess_at_the_units_stands_beside_its_error(folder):
    f = np.geomspace(1e3, 1e9, 101)
    z = 1e3 * coil(2j * np.pi * f)
    (folder / "s.yaml").write_text(spec_of(write(f, z.real, z.imag, header="")))
    result = run("build", "s.yaml")
    assert result.exit_code == 2
    assert "warning: the file has no heading" in result.stderr and "error:" in result.stderr


def test_the_table_reads_as_a_data_sheet():
    spec = spec_of("type: impedance, expression: 0.1 + s*1n + 1/(s*1u)")
    text = run("table", "-", "--format", "csv", "--only", "resonances", stdin=spec).stdout
    assert text.splitlines()[1].split(",")[2:] == ["series", "5032900.0", "0.1"]
    text = run("table", "-", "--format", "csv", "--only", "impedance", stdin=spec).stdout
    row = next(line for line in text.splitlines() if ",1000000.0," in line).split(",")
    assert [float(row[k]) for k in (5, 7, 9)] == pytest.approx([0.1, 1.04110e-6, 1.5287], rel=1e-4)


@pytest.mark.slow
def test_a_tolerance_near_the_noise_is_met(folder):
    f = np.geomspace(1e6, 3e9, 201)
    z = ferrite(2j * np.pi * f) * (
        1 + np.random.default_rng(0).normal(0, 0.004, (201, 2)) @ [1, 1j]
    )
    keys = write(f, z.real, z.imag, header="f (Hz),R (ohm),X (ohm)") + ", tolerance: 1.2%"
    assert errors(build(keys, "spice"), lambda s: z, f)[0].max() < 0.0121
