"""A library on disk whose fit is not today's is judged by the errors that it states."""

import re

import pytest
from support import ROOT, run, spec_of

KINDS = {
    "network": f"type: network, file: '{ROOT / 'specs/trace.s2p'}'",
    "impedance": f"type: impedance, file: '{ROOT / 'specs/capacitor.s2p'}'",
    "laplace": "type: laplace, expression: 1/sqrt(1 + s/1k)",
}


def verify(folder, keys, tolerance=""):
    band = "band: [100, 1e9], " * ("laplace" in keys)
    (folder / "s.yaml").write_text(spec_of(f"{keys}, fit: {{{band}{tolerance}}}"))
    return run("verify", "s.yaml", "-tspice", "-j1", "-d", ".").exit_code


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_looser_fit_passes_until_it_breaks_a_demand_or_its_word(kind, folder):
    verify(folder, KINDS[kind], "tolerance: 8%")
    assert run("build", "s.yaml", "-tspice", "-d", ".").exit_code == 0
    assert verify(folder, KINDS[kind]) == 0
    assert verify(folder, KINDS[kind], "tolerance: 0.5%") == 1
    library = folder / "s.spice.lib"
    library.write_text(re.sub(r"(at most|within) [\d.]+", r"\1 0.001", library.read_text()))
    assert verify(folder, KINDS[kind]) == 1
