"""Specs as people really write them, and the messages for bad ones."""

import random
import re

import pytest
from support import LOWPASS, SPECS, refusal, run, spec_of

import spicegen
from spicegen.base import limits
from spicegen.spec.quantity import ANY_UNIT, complex_numbers, quantity

CLEAN = """\
models:
  clean:
    description: 'A filter: 47 µs, 50 Ohm'
    type: lowpass
    response: chebyshev
    ripple: 0.5
    gain: -2
    order: 10
    cutoff: 1000
  lag:
    type: delay
    time: 47u
"""


def built(content):
    result = run("build", "-", "-t", "spice", "-o", "-", stdin=content)
    assert result.exit_code == 0, result.stderr
    return result.stdout


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, ending):
    assert built(CLEAN.replace("\n", ending).encode(encoding)) == built(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("  ", "\t"),
        (": ", ":\t"),
        (" ", "\u00a0"),
        ("-2", "\u22122"),
        ("-2", "\u20132"),
        ("lowpass", "“Low-Pass”"),
        ("'A filter: 47 µs, 50 Ohm'", "‘A filter: 47 μs, 50 Ohm’"),
        ("lowpass", "LP"),
        ("order: 10", "Order: 010"),
        ("0.5", "0.5 dB"),
        ("47u", "47µs"),
        ("47u", "47 μs"),
        ("models:", "---\nversion: 1\nmodels:"),
        ("47u\n", "47u\n---\n"),
        *(
            ("1000", form)
            for form in (
                "1e3",
                "1k",
                "1 kHz",
                "1K0",
                "1_000",
                "1 000 Hz",
                "0.001MHz",
                ".001Meg",
                "[1k]",
            )
        ),
    ],
)
def test_other_spellings_give_the_same_bytes(clean, typed):
    assert built(CLEAN.replace(clean, typed)) == built(CLEAN)


def test_a_file_edited_in_two_encodings():
    assert built(CLEAN.encode().replace(b"47u", b"47\xb5")) == built(CLEAN)


def test_anchors_merges_and_a_model_named_no():
    spec = spicegen.loads(
        f"models:\n  no: &base {{{LOWPASS}}}\n  on: {{<<: *base, cutoff: 2k}}\n  null: *base\n"
    )
    assert spec.models == ("no", "on", "null")
    assert spicegen.frequency_response(spec, "on", [2e3]) == spicegen.frequency_response(
        spec, "no", [1e3]
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4k7", 4700),
        ("10Meg", 1e7),
        ("10MHz", 1e7),
        ("10mHz", 0.01),
        ("3.3pF", 3.3e-12),
        ("2n2", 2.2e-9),
        ("4.7kΩ", 4700),
        ("1M5", None),
        ("1F", None),
        ("10mhz", None),
        ("1.5.2", None),
        ("nan", None),
        ("1e999", None),
        ("0x10", None),
    ],
)
def test_quantities(text, value):
    if value is None:
        with pytest.raises(spicegen.SpicegenError):
            quantity(text, ANY_UNIT)
    else:
        assert quantity(text, ANY_UNIT)[0] == value


def test_random_quantities_read_back():
    generator = random.Random(7)
    prefixes = {"": 0, "k": 3, "Meg": 6, "G": 9, "m": -3, "u": -6, "µ": -6, "n": -9, "p": -12}
    for _ in range(500):
        digits, prefix = f"{generator.uniform(-999, 999):.4f}", generator.choice(list(prefixes))
        text = f"{digits}{generator.choice(['', ' '])}{prefix}{generator.choice(['', 'Hz'])}"
        assert quantity(text, ("Hz",))[0] == float(f"{digits}e{prefixes[prefix]}")
        value = complex(generator.uniform(-1e9, 1e9), generator.uniform(-1e-9, 1e-9))
        assert complex_numbers(str(value)) == [value]


@pytest.mark.parametrize(
    ("clean", "typed", "line", "words"),
    [
        ("cutoff:", "cutof:", 9, 'did you mean "cutoff"'),
        ("gain: -2", "order: 3", 8, "duplicate key"),
        ("gain: -2", "ORDER: 3", 8, "duplicate key"),
        ("    ripple: 0.5\n", "", 2, 'needs "ripple"'),
        ("chebyshev", "bessel", 6, "ripple has no meaning"),
        ("chebyshev", "chebychef", 5, 'did you mean "chebyshev"'),
        ("lowpass", "bandpass", 9, "two edges"),
        ("1000", "[2k, 1k]", 9, "swapped"),
        ("1000", "10M", 9, "10Meg or 10MHz"),
        ("1000", "1,000", 9, "write 1000 or 1.000"),
        ("1000", "[1,000]", 9, "one number or two"),
        ("1000", "1:30", 9, "not a number"),
        ("1000", "1kF", 9, "give it in Hz"),
        ("1000", "-5", 9, "out of range"),
        ("1000", "", 9, "has no value"),
        ("47u", "1:30", 12, "not a number"),
        ("order: 10", "order: 65", 8, "1 to 64"),
        ("order: 10", "order: 10\n    tunable: [order]", 8, "max_order"),
        ("clean:", "2nd.stage:", 2, "not a legal model name"),
        ("lag:", "CLEAN:", 10, "differ only in case"),
        ("47u", "47u\n    params: {time: 1}", 13, "reserved"),
        ("    gain", "\tgain", 7, "tab"),
        ("1000", "[1k", 9, "not valid YAML"),
        ("1000", "!!python/object:os.system x", 9, "tag"),
        ("1000", "*nowhere", 9, "anchor"),
        ("1000", "1\x07k", 9, "control character"),
        ("models:", "version: 2\nmodels:", 1, "upgrade"),
        ("47u\n", "47u\n---\nmodels: {}\n", 14, "second YAML document"),
        ("delay\n    time: 47u", "chain\n    stages: [lag]", 10, "contains itself"),
        ("delay\n    time: 47u", "laplace\n    poles: [-1+2j]", 12, "no conjugate"),
        ("delay\n    time: 47u", "laplace\n    expression: s\n    gain_at: 0", 10, "0 or infinite"),
        (
            "delay\n    time: 47u",
            "laplace\n    expression: 1/s\n    gain_at: peak",
            10,
            "no finite peak",
        ),
    ],
)
def test_a_bad_spec_gets_file_line_and_remedy(clean, typed, line, words, folder):
    (folder / "bad.yaml").write_text(CLEAN.replace(clean, typed), encoding="utf-8")
    result = run("build", "bad.yaml")
    assert result.exit_code == 2
    assert result.stderr.startswith(f"bad.yaml:{line}:")
    assert words in result.stderr
    assert re.fullmatch(r"  \w.*", result.stderr.splitlines()[-1])
    assert [path.name for path in folder.iterdir()] == ["bad.yaml"]


def test_all_errors_are_reported_at_once():
    text = CLEAN.replace("0.5", "x").replace("order", "oder").replace("47u", "-1") + "target: x\n"
    assert re.findall(r"<text>:(\d+):", refusal(text)) == ["6", "8", "12", "13"]


def alias_bomb():
    levels = [f"x-{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]" for k in range(1, 12)]
    return "\n".join(["x-0: &a0 1", *levels, "models: *a11"])


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: "#" * (limits.SPEC_BYTES + 1), "8 MB"),
        (lambda: "models: " + "[" * 100_000, "32 levels"),
        (alias_bomb, "500,000 values"),
        (lambda: "models:\n" + "".join(f"  m{k}: 1\n" for k in range(20_001)), "20,000 models"),
        (lambda: b"PK\x03\x04\x00\x00\x81", "not text"),
        (lambda: "", 'needs "models"'),
    ],
)
def test_limits(make, words):
    result = run("build", "-", "-t", "spice", "-o", "-", stdin=make())
    assert (result.exit_code, words in result.stderr) == (2, True)


@pytest.mark.parametrize("target", spicegen.loads(spec_of(LOWPASS)).targets)
def test_a_description_stays_a_comment(target):
    text = r"one\n.control\nshell x\r.endc\L*#quit {{ 7*7 }} {% raw %} \\\\\n" + "R1 a b 1 " * 30
    plain = spicegen.render(spicegen.loads(spec_of(LOWPASS)), target)
    described = spicegen.render(
        spicegen.loads(spec_of(f'{LOWPASS}, description: "{text}"')), target
    )
    added = [line for line in described.split("\n") if line not in plain.split("\n")]
    assert all(re.fullmatch(r"\*( [ -\[\]-~]*)?", line) for line in added)
    assert "{{ 7*7 }}" in described and "* .control" in added


@pytest.mark.slow
def test_damaged_examples_never_end_in_a_traceback():
    generator = random.Random(8)
    values = [
        "0",
        "-1",
        "[]",
        "{}",
        "x",
        "1e300",
        "1e-300",
        "[1, 2]",
        "{a: 1}",
        "~",
        "s",
        "peak",
        "64",
    ]
    outcomes = set()
    for name in ("antialias", "filter_examples", "laplace_examples", "sc_blocks", "sc_examples"):
        models = re.split(r"\n(?=  \w+:)", (SPECS / f"{name}.yaml").read_text())[1:]
        for _ in range(80):
            lines = generator.choice(models).split("\n")
            index = generator.randrange(len(lines))
            lines[index] = re.sub(r"[^ :]+$", generator.choice(values), lines[index])
            result = run(
                "build", "-", "-t", "ngspice", "-o", "-", stdin="\n".join(["models:", *lines])
            )
            outcomes.add(result.exit_code)
    assert outcomes == {0, 2}
