"""Arrays in C: one of taps or biquads, a numerator and a denominator, or MATLAB's sections."""

import re
from typing import NamedTuple

from spicegen.base.errors import Problem, quoted
from spicegen.kinds.discrete.coefficients import NUMBER, SECTION_LENGTH, Row, flat
from spicegen.kinds.discrete.files.layouts import (
    BIQUAD_LENGTH,
    CoefficientFile,
    ambiguous,
    arranged,
    bare_taps,
    has_linear_phase,
    signed,
    stable_layouts,
)
from spicegen.kinds.discrete.forms import Block

_COMMENT = re.compile(r"(?s)/\*.*?(?:\*/|$)|//[^\n]*")
_ARRAY = re.compile(
    r"(?P<name>\b\w+)\s*(?P<sizes>(?:\[[^\]\n]*\]\s*){1,2})(?:[A-Z_]+\s*)?=\s*\{(?P<body>[^;]*)\}"
)
_CAST = re.compile(r"\(\s*(?:float|double|\w+_[tT])\s*\)")
_NUMERATOR, _DENOMINATOR = r"b|num|numerator", r"a|den|denom|denominator"


class _Array(NamedTuple):
    """`rows` has one for each inner pair of braces, or else just one."""

    name: str
    rows: list[Row]


def read(file: CoefficientFile) -> Block | None:
    text = _COMMENT.sub(lambda found: " " * len(found[0]), file.text)
    declared = list(_ARRAY.finditer(text))
    if not declared:
        return None
    arrays = [_array(file, text, found) for found in declared]
    # A filter's states start as zeros, and MATLAB lists each section's length.
    arrays = [a for a in arrays if any(flat(a.rows)) and a.name not in ("NL", "DL")]
    if not arrays:
        raise Problem("the file has no coefficients", "keep the array that holds them")
    if len(arrays) == 1:
        return _one_array(file, *arrays[0])
    top, bottom = (
        [a.rows for a in arrays if re.search(rf"(?i)(^|_)({names})(_|$)", a.name)]
        for names in (_NUMERATOR, _DENOMINATOR)
    )
    if len(arrays) > 2 or len(top) != 1 or len(bottom) != 1 or len(top[0]) != len(bottom[0]):
        message = f"the file has several arrays: {', '.join(a.name for a in arrays[:8])}"
        remedy = "keep one, or a numerator b and a denominator a"
        raise Problem(message, remedy, arrays[1].rows[0].where)
    if len(top[0]) == 1:
        return arranged([*top[0], *bottom[0]], "ba")
    return arranged([Row(b.numbers + a.numbers, b.where) for b, a in zip(*top, *bottom)], "sos")


def _one_array(file: CoefficientFile, name: str, rows: list[Row]) -> Block:
    numbers, where = flat(rows), rows[0].where
    if re.search(r"arm_biquad\w*_(q15|q31)", file.text):
        message = "a fixed-point biquad of CMSIS also needs its postShift, which is no coefficient"
        raise Problem(message, "save the coefficients as floats", where)
    if file.layout:
        return arranged(rows, file.layout)
    if "arm_biquad" in file.text:
        return arranged(rows, "cmsis")
    if "arm_fir" in file.text:
        block = arranged([Row(numbers[::-1], where)], "taps")
        if has_linear_phase(numbers):
            return block
        return block._replace(notes=(*block.notes, "CMSIS lists the last tap first."))
    if len(rows) == 1 and not re.search(r"(?i)biquad|iir|sos", name):
        return bare_taps(file, rows)
    could_be_sos = not len(numbers) % SECTION_LENGTH
    if could_be_sos and set(numbers[3::SECTION_LENGTH]) == {1}:
        return arranged([Row(numbers[k : k + 6], where) for k in range(0, len(numbers), 6)], "sos")
    layouts = ["sos"] if could_be_sos else []
    if not len(numbers) % BIQUAD_LENGTH:
        layouts += stable_layouts(numbers) or ["biquads", "cmsis"]
    raise ambiguous(f"the numbers of {name}", [*layouts, "taps"], where)


def _array(file: CoefficientFile, text: str, found: re.Match[str]) -> _Array:
    declaration = text[text.rfind("\n", 0, found.start()) + 1 : found.start()]
    width = re.search(r"\b(?:int|q)(\d\d?)_[tT]\b", declaration)
    bits = int(width[1]) + int(width[1]) % 2 if width else 0
    body = _CAST.sub(lambda cast: " " * len(cast[0]), found["body"])
    groups = re.finditer(r"\{([^{}]*)\}" if "{" in body else r"(?s)(.+)", body)
    rows = []
    for group in groups:
        start, numbers = found.start("body") + group.start(1), []
        for item in re.finditer(r"[^,\s][^,]*|,\s*,", group[1]):
            try:
                numbers.append(_number(item[0].strip(), bits))
            except Problem as problem:
                raise problem.at(file.place(start + item.start())) from None
        rows.append(Row(numbers, file.place(start)))
    # C fills the rest of a row with zeros.
    if len(rows) > 1 and (size := re.search(r"\[\s*(\d)\s*\]\s*$", found["sizes"])):
        for row in rows:
            row.numbers.extend([0.0] * (int(size[1]) - len(row.numbers)))
    return _Array(found["name"], rows)


def _number(word: str, bits: int) -> float:
    """`bits` is the width of a signed type, or 0."""
    if found := re.fullmatch(r"(?i)(-?)\s*0x([0-9a-f]{1,16})[ul]*", word):
        code = int(found[2], 16)
        if not bits or code >> bits:
            message = f"the sign of {quoted(word)} depends on the width of its type"
            raise Problem(message, "declare it as int16_t or the like, or write it in decimal")
        return float(-code if found[1] else signed(code, bits))
    found = re.fullmatch(rf"(?i)({NUMBER})[ful]*", re.sub(r"^([-+])\s+", r"\1", word))
    if not found or re.fullmatch(r"-?0\d+", found[1]):
        raise Problem(f"{quoted(word)} is no decimal number", "write one such as -1.5e-3f")
    return float(found[1])
