"""Coefficient files of other programs: read right, or refused with their readings."""

import struct
import warnings

import numpy as np
import pytest
from scipy import signal
from support import ROOT, build, refusal, spec_of

import spicegen

INPUTS = ROOT / "tests" / "inputs" / "coefficients"
F, CLOCK = np.array([10, 90, 2e3, 8e3, 17e3]), 48e3
B, A = signal.butter(2, 2e3, fs=CLOCK)
FIVE, NEGATED = [*B.tolist(), *A[1:].tolist()], [*B.tolist(), *(-A[1:]).tolist()]


def of(*sides):
    return pytest.approx(signal.freqz(*sides, worN=F, fs=CLOCK)[1], rel=1e-6)


def keys_for(file, folder, layout=""):
    if "\n" in file:
        (folder / "h.txt").write_text(file)
    path = "h.txt" if "\n" in file else (INPUTS / file).as_posix()
    return f"type: discrete, clock: 48k, file: '{path}'" + (layout and f", layout: {layout}")


def response(file, folder, layout=""):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        spec = spicegen.loads(spec_of(keys_for(file, folder, layout)))
    return spicegen.frequency_response(spec, "dut", F)


def listed(numbers, form="{!r}", between=", "):
    return between.join(form.format(float(n)) for n in numbers) + "\n"


def doubles(numbers):
    return "  ".join(struct.pack(">d", n).hex() for n in numbers) + "\n"


HEX = "% Coefficient Format: Hexadecimal\n% Filter Structure : Direct-Form II\n"
NAMED = "".join(f"{name} = {n!r}\n" for name, n in zip(("b0", "b1", "b2", "a1", "a2"), FIVE))
THE_BIQUAD = [
    *("five_named.csv", "with_gain.csv", "section.cmsis", "b_column_a_column.csv", "minidsp.txt"),
    listed(B) + listed(A),
    "# b0 b1 b2 a1 a2\n" + listed(FIVE),
    "b0\tb1\tb2\ta1\ta2\n" + listed(FIVE, between="\t"),
    "section;b0;b1;b2;a1;a2\n1;" + listed(FIVE, between=";").replace(".", ","),
    "b0,b1,b2,a0,a1,a2,gain\n" + listed([1, 2, 1, *A, B[0]]),
    NAMED + "a0 = 1\n",
    "b0,b1,b2,a1,a2\nV,V,V,V,V\n" + listed(FIVE),
    f"const double b[3] = {{{listed(B)}}}; /* x[] = {{1}} */\nconst double a[] = {{{listed(A)}}};\nfloat state[2] = {{0}};",
    f"// for arm_biquad_cascade_df1_f32\nfloat32_t coeffs[5] = {{\n{listed(NEGATED, '{!r}f')}}};",
    f"const int NL[2] = {{1,3}};\nreal64_T NUM[N][3] = {{ {{{float(B[0])!r}}}, {{1, 2, 1}} }};\nreal64_T DEN[N][3] = {{ {{1}}, {{{listed(A)}}} }};",
    f"{HEX}Numerator:\n{doubles(B)}\nDenominator:\n{doubles(A)}",
    f"{HEX}SOS Matrix:\n{doubles([1, 2, 1, *A])}\nScale Values:\n{doubles(B[:1])}{doubles([1])}",
]


@pytest.mark.parametrize("file", THE_BIQUAD, ids=range(len(THE_BIQUAD)))
def test_the_biquad(file, folder):
    assert response(file, folder) == of(B, A)


@pytest.mark.parametrize(
    ("file", "sides"),
    [
        ("binary.fcf", [[0.125, 0.25, 0.125]]),
        (
            f"{HEX}% Numerator : s8,8 -> [-0.5 0.5)\nNumerator:\n20\nf0\n10\n",
            [[0.125, -0.0625, 0.0625]],
        ),
        (f"{HEX}% Arithmetic : single\nNumerator:\n3e800000\nbf000000\n", [[0.25, -0.5]]),
        (
            f"{HEX}% Numerator : s16,13\n% Denominator : s16,14\n% Scale Values : s16,15\nSOS Matrix:\n2000 4000 2000 4000 e000 1000\nScale Values:\n1000\n",
            [[0.125, 0.25, 0.125], [1, -0.5, 0.25]],
        ),
        ("taps.h", [[0.25, 0.5, 0.25]]),
        ("static const int16_t h[] = {\n0xFFFD, (int16_t)12, // one\n0x0028,};", [[-3, 12, 40]]),
        ("/* arm_fir_f32 */\nfloat h[] = {1, .5f, 2e-1F};", [[0.2, 0.5, 1]]),
        ("decimal.coe", [[-3, 12, 40, 12, -3]]),
        ("hexadecimal.coe", [[-3, 16, 64, 16, -3]]),
        ("; coefdata=9;\nRadix = 2; Coefficient_Width = 4;\nCoefData = 1111 0010; two", [[-1, 2]]),
        ("b0 = 0.5,\nb1 = 0.25,\nb2 = -1e-2\n", [[0.5, 0.25, -0.01]]),
        ("0.1 0.2 0.4 0.2 0.1\n", [[0.1, 0.2, 0.4, 0.2, 0.1]]),
    ],
)
def test_other_filters(file, sides, folder):
    assert response(file, folder) == of(*sides)


@pytest.mark.parametrize(
    ("file", "layout", "other", "sides"),
    [
        ("b_row_a_row.csv", "ba", "sos", signal.butter(5, 4e3, fs=CLOCK)),
        (listed(FIVE) * 2, "biquads", "taps", (np.convolve(B, B), np.convolve(A, A))),
        (listed(NEGATED) * 2, "cmsis", "taps", (np.convolve(B, B), np.convolve(A, A))),
        (NAMED, "biquads", "cmsis", (B, A)),
        ("b0,b1,b2,a1,a2\n" + listed(NEGATED), "cmsis", "biquads", (B, A)),
        (f"float iir[] = {{\n{listed(FIVE)}}};", "biquads", "taps", (B, A)),
        ("1 2 3 4 5 6\n6 5 4 3 2 1\n1 1 1 2 1 1\n", "taps", "sos", [[1, 2, 3, 4, 5, 6, 6, 5, 4, 3, 2, 1, 1, 1, 1, 2, 1, 1]]),
        ("0,1\n0.001,0.5\n0.002,0.25\n", "ba", "taps", ([0, 1e-3, 2e-3], [1, 0.5, 0.25])),
    ],
)  # fmt: skip
def test_layout_settles_what_is_ambiguous(file, layout, other, sides, folder):
    message = refusal(spec_of(keys_for(file, folder)))
    assert f"layout: {layout}" in message and f"layout: {other}" in message
    assert response(file, folder, layout) == of(*sides)


@pytest.mark.parametrize(("numbers", "layout"), [(FIVE, "biquads"), (NEGATED, "cmsis")])
def test_a_bare_row_stays_taps_with_a_warning(numbers, layout, folder):
    with pytest.warns(UserWarning, match=f"(?s)look like biquads.*layout: {layout}"):
        spec = spicegen.loads(spec_of(keys_for(listed(numbers), folder)))
    assert spicegen.frequency_response(spec, "dut", F) == of(numbers)
    assert response(listed(numbers), folder, "taps") == of(numbers)
    assert response(listed(numbers), folder, layout) == of(B, A)


def test_an_equaliser(folder):
    """By the Cookbook's own digital formulas."""
    angle, height = 2 * np.pi * 90 / CLOCK, 10 ** (-6 / 40)
    cos, alpha = np.cos(angle), np.sin(angle) / 4
    peak = [[1 + alpha * k, -2 * cos, 1 - alpha * k] for k in (height, 1 / height)]
    angle, a = 2 * np.pi * 8000 / CLOCK, 10 ** (2.5 / 40)
    cos, beta = np.cos(angle), np.sqrt(a) * np.sin(angle) / 0.71
    up, down = a + 1 + (a - 1) * cos, a + 1 - (a - 1) * cos
    top = a * np.array([up + beta, -2 * (a - 1 + (a + 1) * cos), up - beta])
    bottom = [down + beta, 2 * (a - 1 - (a + 1) * cos), down - beta]
    wanted = of(10 ** (-3 / 20) * np.convolve(peak[0], top), np.convolve(peak[1], bottom))
    assert response("equaliser.txt", folder) == wanted
    text = (INPUTS / "equaliser.txt").read_text().replace(".", ",")
    assert response(f"Filter Settings file\n\nEqualiser: Generic\n{text}", folder) == wanted
    assert response("Filter: ON LP Fc 2 kHz\n", folder) == of(B, A)


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("gap.csv", "gap.csv:2:1: error: a number is missing"),
        ("0.1,,0.3\n", "a number is missing"),
        ("lattice.fcf", "Lattice"),
        ("a0,a1,a2,b1,b2\n" + listed(FIVE), "no known section"),
        ("b0,b1,b2,a1,a2,shift\n" + listed([*FIVE, 1]), '"shift"'),
        (NAMED.replace("b0", "a0"), "no known set"),
        ("biquad1,\n" + NAMED + "biquad2,\nb0=1,\nb1=0\n", "h.txt:8:1"),
        ("radix=16;\ncoefdata=fd,10;", "coefficient_width"),
        ("radix=10;\ncoefdata=1,\nfd;", "h.txt:3:1"),
        ("memory_initialization_radix=16;\nmemory_initialization_vector=fd;", "memory"),
        ("int h[] = {\n0xfffd};", "h.txt:2:1: error: the sign"),
        ("float h[] = {1,\n2*K};", "h.txt:2:1"),
        ("float low[] = {1, 2};\nfloat high[] = {1, -2};", "several arrays: low, high"),
        ("q15_t c[] = {1, 0, 2, 1, 3, 4};\narm_biquad_cascade_df1_q15();", "postShift"),
        (f"{HEX}Numerator:\n20\n40\n", "where the point lies"),
        ("Filter 1: ON LS 6dB Fc 90 Hz Gain 2 dB\n", "6dB"),
        ("Filter 1: ON PK Fc 1,000 Hz Gain 2 dB Q 1\n", "thousands"),
        ("Filter 1: ON PK Fc 30000 Hz Gain 2 dB Q 1\n", "h.txt:1:1: error: the clock is too slow"),
        ("Preamp: -3 dB\nGraphicEQ: 20 1; 40 2\n", "h.txt:2:1"),
    ],
)
def test_refusals(file, words, folder):
    assert words in refusal(spec_of(keys_for(file, folder)))


def test_a_layout_that_the_file_denies(folder):
    assert "holds taps, and not sos" in refusal(spec_of(keys_for("decimal.coe", folder, "sos")))


def header(keys):
    return " ".join(line[2:] for line in build(keys, "spice").split(".SUBCKT")[0].split("\n"))


def test_the_header_says_what_was_read(folder):
    assert "gain_at" in header(keys_for("decimal.coe", folder))
    short = header("type: discrete, clock: 1k, numerator: [0.5], denominator: [1, -0.5, 0.1]")
    assert "H(z) = (0.5) / (1 - 0.5 z^-1 + 0.1 z^-2)" in short and "2 zero(s)" in short
