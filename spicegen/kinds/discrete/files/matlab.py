"""MATLAB's .fcf, whose header tells the structure, the number format and each word's point."""

import math
import re
import struct

from spicegen.base.errors import Location, Problem, quoted
from spicegen.kinds.discrete.coefficients import SECTION_LENGTH
from spicegen.kinds.discrete.files import plain
from spicegen.kinds.discrete.files.layouts import CoefficientFile, signed
from spicegen.kinds.discrete.forms import Block

# Structures whose coefficients are not those of H(z).
_OTHER_STRUCTURES = re.compile(
    r"(?i)lattice|allpass|state.space|wave digital|farrow|integrator-comb|parallel|complex"
)
_LISTS = ("numerator", "denominator", "sos matrix", "scale values")
# By the bits of a word.
_FLOATS = {32: ">f", 64: ">d"}
_A0 = 3


def read(file: CoefficientFile) -> Block | None:
    facts = {
        found[1].lower(): found for found in re.finditer(r"(?m)^% *(\w[\w ]*?) *: *(.*)", file.text)
    }
    if "coefficient format" not in facts and "filter structure" not in facts:
        return None
    for structure in re.finditer(r"(?im)^% *(filter structure *:|discrete-time)(.*)", file.text):
        if _OTHER_STRUCTURES.search(structure[2]):
            message = f"the coefficients of {quoted(structure[2].strip())} are not those of H(z)"
            remedy = "convert it to a real direct form or to sections, and export it again"
            raise Problem(message, remedy, file.place(structure.start()))
    style = facts["coefficient format"][2].lower() if "coefficient format" in facts else "decimal"
    if style.startswith("dec"):
        return plain.read(file)
    words = _Words(16 if style.startswith("hex") else 2, {k: v[2] for k, v in facts.items()})
    lines, heading = file.text.split("\n"), ""
    for index, line in enumerate(lines):
        where = Location(file.name, index + 1, line_text=line)
        if line.strip().endswith(":") and not line.startswith("%"):
            heading = line.strip(": \t").lower()
        elif not line.startswith("%"):
            lines[index] = " ".join(map(repr, words.row(heading, line.split(), where)))
    return plain.read(file._replace(text="\n".join(lines)))


class _Words:
    """Hexadecimal or binary words: fixed point where the header has a format, else IEEE floats."""

    def __init__(self, radix: int, facts: dict[str, str]) -> None:
        self.radix, self.facts = radix, facts

    def row(self, heading: str, words: list[str], where: Location) -> list[float]:
        if words and heading not in _LISTS:
            remedy = "export it as a direct form or as sections"
            raise Problem(f"it is not clear what {quoted(heading)} holds", remedy, where)
        roles = [heading] * len(words)
        if heading == "sos matrix" and words:
            if len(words) != SECTION_LENGTH:
                raise Problem("a section has six numbers", "export the file again", where)
            roles = ["numerator"] * _A0 + ["denominator"] * _A0
        numbers = [self._number(word, role, where) for word, role in zip(words, roles)]
        if heading == "sos matrix" and words and numbers[_A0] != 1:
            message = f"a0 reads {numbers[_A0]:g}, so the header's formats do not fit these words"
            raise Problem(message, "export it in decimal", where)
        return numbers

    def _number(self, word: str, role: str, where: Location) -> float:
        if not re.fullmatch("(?i)[0-9a-f]+" if self.radix == 16 else "[01]+", word):
            raise Problem(f"{quoted(word)} is no number of radix {self.radix}", "correct it", where)
        code, bits = int(word, self.radix), len(word) * round(math.log2(self.radix))
        if fixed := re.match(r"([su])(\d\d?),(-?\d\d?)\b", self.facts.get(role, "")):
            width, point = int(fixed[2]), int(fixed[3])
            if not width or code >> width:
                raise Problem(f"{quoted(word)} has over {width} bits", "export it again", where)
            if role == "scale values" and code == (1 << (width - (fixed[1] == "s"))) - 1:
                message = "this scale value is the largest that its format holds, so it may be 1"
                raise Problem(message, "export it in decimal", where)
            return math.ldexp(signed(code, width) if fixed[1] == "s" else code, -point)
        if bits not in _FLOATS or "fixed" in self.facts.get("arithmetic", ""):
            message = f"the header does not say where the point lies in the {role}"
            raise Problem(message, "export it in decimal", where)
        value: float = struct.unpack(_FLOATS[bits], code.to_bytes(bits // 8, "big"))[0]
        return value
