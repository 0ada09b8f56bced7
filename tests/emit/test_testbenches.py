"""The decks that `build --testbench` writes."""

import re
import subprocess

import pytest
from support import AWKWARD, SPECS, STEMS, need_ngspice, run, runnable_targets

import spicegen


@runnable_targets
@pytest.mark.parametrize("stem", [*STEMS, "awkward"])
@pytest.mark.slow
def test_testbenches_run_in_ngspice(stem, target, folder):
    program, spec = need_ngspice(), SPECS / f"{stem}.yaml"
    if stem == "awkward":
        spec = folder / "with space.yaml"
        spec.write_text(AWKWARD)
    assert run("build", spec, "-t", target, "--testbench").exit_code == 0
    decks = list(folder.glob("*.cir"))
    assert len(decks) == len(spicegen.load(spec).models)
    for deck in decks:
        result = subprocess.run([program, "-n", "-b", deck.name], capture_output=True, text=True)
        assert result.returncode == 0 and not re.search("(?i)error|singular", result.stderr), deck
        printed = {line.split()[2] for line in re.findall(r"(?m)^\d+\t.*", result.stdout)}
        is_flat = re.search(r"sc_blocks|\.part\.|\.capacitor\.|delay_1", deck.name)
        assert "nan" not in printed and len(printed) > (0 if is_flat else 20), deck
