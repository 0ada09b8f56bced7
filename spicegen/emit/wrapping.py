"""Text that fits a netlist: comments of plain ASCII, and lines of 80 characters."""

import re
import unicodedata

WIDTH = 80
_SYMBOLS = str.maketrans(
    {"µ": "u", "μ": "u", "Ω": "ohm", "\u2126": "ohm", "ω": "w", "α": "alpha", "π": "pi", "τ": "tau"}
    | {"°": " deg", "±": "+/-", "×": "*", "·": "*", "÷": "/", "—": "-", "²": "^2", "³": "^3"}
    | {"“": '"', "”": '"', "„": '"', "‘": "'", "’": "'", "ß": "ss", "≤": "<=", "≥": ">="}
)
_PIECES = re.compile(r".*?(?:[*/,]|(?<![0-9.][eE])(?<![({,*/])[-+]|$)")


def comment_text(text: str) -> str:
    """One line of printable ASCII, which cannot leave its comment."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text.translate(_SYMBOLS))
        text = "".join(c for c in text if not unicodedata.combining(c))
        text = text.encode("ascii", "replace").decode()
    if not text.isprintable():
        text = "".join(char if char.isprintable() else " " for char in text)
    # ngspice joins a line that ends in backslashes to the next one.
    return text.replace("\\", "/").rstrip()


def wrap(text: str, *, break_words: bool = True, break_parameters: bool = False) -> str:
    """Continues long lines. `break_words` lets an expression break after an operator."""
    return "\n".join(
        [
            line.rstrip()
            if len(line) <= WIDTH or (line[:6] == ".PARAM" and not break_parameters)
            else _wrapped(line, break_words)
            for line in text.split("\n")
        ]
    )


def _wrapped(line: str, break_words: bool) -> str:
    mark = "* " if line[0] == "*" else "+ "
    lines = [""]
    for word in line.split():
        pieces = [word]
        if len(word) > WIDTH - 2 and mark == "* ":
            pieces = [word[start : start + WIDTH - 2] for start in range(0, len(word), WIDTH - 2)]
        elif len(word) > WIDTH - 2 and break_words and '"' not in word:
            pieces = _PIECES.findall(word)
        space = " " if lines[-1] else ""
        for piece in pieces:
            if len(lines[-1]) + len(space) + len(piece) > WIDTH and len(lines[-1]) > 2:
                lines.append(mark + piece)
            else:
                lines[-1] += space + piece
            space = ""
    return "\n".join(lines)
