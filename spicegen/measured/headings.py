"""What a column's heading says: the quantity, its unit, and the trace that it belongs to."""

import math
import re
from typing import NamedTuple

SIZES, PHASES = ("db", "mag", "size"), ("deg", "rad", "phase", "spice_phase")
_SPICE_CALL = re.compile(
    r"(?i)(?<!\w)(?:([vi])(db|m|p|r|i)|(db|mag|abs|c?ph|phase|real|imag|re|im))"
    r"\(((?:[^()]|\([^()]*\))+)\)"
)
_SPICE_ROLES = {"db": "db", "m": "mag", "mag": "mag", "abs": "mag", "r": "real", "re": "real"}
_SPICE_ROLES |= {"real": "real", "i": "imag", "im": "imag", "imag": "imag"}
_PROBE = re.compile(r"(?i)(?<![a-z])[vi]\w?\([^()]*\)(?:/[vi]\w?\([^()]*\))?")
_CHANNEL = re.compile(
    r"(?i)\b(?:ch(?:an(?:nel)?)?|tr(?:ace|c)?|c|mem(?:ory)?) ?\d+\b|\b[szy]\d\d\b"
)
PREFIXES = {"": 1.0, "k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "n": 1e-9, "p": 1e-12}
PREFIXES |= {"f": 1e-15, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
# Electrochemists plot minus the imaginary part, and their instruments list it so.
_NEGATED = re.compile(r"(?i)\s*(?:-|neg(?:ative|\.)? |minus )\s*(?=[a-zφθ])")
# Their spellings of the parts of Z and Y, each with the usual one.
_SPELLINGS = (
    (r"\b([ZY])_?(?:''|\"|″|im(?:ag|g)?\b)(?: ?\(b\))?", r"\1 imag "),
    (r"\b([ZY])_?(?:'|′|re(?:al)?\b)(?: ?\(a\))?", r"\1 real "),
    (r"\b([ZY])_?mod\b", r"|\1|"),
    (r"\b([ZY])_?ph(?:z|ase)?\b", r"\1 phase"),
    (r"(?i:\b(re|im|phase))\(([ZY][\w-]*)\)", r"\1 \2 "),
    (r"(?i)-data$", ""),
)
_HERTZ = re.compile(r"(?i)(?:\b|(?<=freq)|(?<=frequency))([kmgt]?)(hz)\b")
_LINEAR = re.compile(
    r"(?<![^\W\d])([kKMmuµμ]?)(?i:ohms?|[Ωω]|v(?:pp|rms|pk|olts?)?|a|pa|siemens)(?!\w)"
)
# The first that matches decides. A unit goes before the name of a quantity.
_ROLES = (
    ("other", r"delay|\btg\b|\btime\b|\bindex\b|^(#|no\.?|nr\.?)$|coher|\bthd\b|swr|\(s\)"),
    (
        "frequency",
        r"freq|^f\b(?! ?\(db)|^\W*[kmgt]?hz\W*$|omega|rad/s|stimulus|^[wωx] ?[(\[/] ?[kmg]?hz",
    ),
    ("db", r"\bdb|db\b|\bspl\b|decibel|log ?mag"),
    ("deg", r"\bdeg|deg\b|°|º|(pha|ang).*\([*?]\)"),
    ("rad", r"\brad(ians?)?\b"),
    ("phase", r"pha|\bang|\barg\b|\bphi\b|theta|[φθ∠]"),
    ("real", r"^re\b|\breal|\bre\b|resistance|\besr\b|^rs? ?([(\[/]|$)|^z'(?!')"),
    ("imag", r"^im\b|\bimag|\bim\b|reactance|^xs? ?[(\[/]|^xs?$|^z''"),
    ("mag", r"\blin|v/v|ratio|\babs|\(x\)|\(u\)|%"),
    ("size", r"\bmag|gain|\bamp|level|modul|imped|^\W*z\b|\|"),
)
_QUANTITY_WORDS = re.compile(
    r"(?i)\b(mag\w*|amp\w*|gain|level|pha\w*|ang\w*|arg|phi|theta|re|real|im|imag\w*|part|db\w*|spl|"
    r"deg\w*|rad\w*|lin\w*|log|abs|in|k?ohms?|imped\w*|re(?:sis|ac)tance|[zrxh]s?|esr|unwrapped)\b"
)


class Column(NamedTuple):
    """`role` is frequency, real, imag, other, unknown, or one of `SIZES` or `PHASES`.

    A "size" or a "phase" has no known unit. `scale` takes the numbers to the unit without prefix.
    """

    role: str
    trace: str = ""
    scale: float = 1.0
    unit: str = ""
    is_certain: bool = True
    sign: int = 1


def column_of(heading: str) -> Column:
    """One rule for every maker's headings."""
    heading = " ".join(heading[:200].replace("\u2126", "Ω").split())
    negated = _NEGATED.match(heading)
    heading = heading[negated.end() :] if negated else heading
    for pattern, usual in _SPELLINGS:
        heading = re.sub(pattern, usual, heading)
    found = _column_of(heading.strip())
    return found._replace(sign=-1) if negated and found.role in ("imag", *PHASES) else found


def _column_of(heading: str) -> Column:
    if (call := _SPICE_CALL.search(heading)) and (
        call[1] or "(" in call[4] or call[3] in ("ph", "cph", "db")
    ):
        trace = f"{call[1]}({call[4]})" if call[1] else call[4]
        role = _SPICE_ROLES.get((call[2] or call[3]).lower(), "spice_phase")
        if call[0] == heading or (call[1] or "(" in call[4]) and role == "spice_phase":
            return Column("deg" if "180" in heading.replace(call[4], "") else role, _safe(trace))
    probe = _PROBE.search(heading)
    if probe and _BRACKETED_UNIT.search(probe[0]):
        probe = None
    rest = (heading.replace(probe[0], " ") if probe else heading).replace("_", " ").strip()
    role = next((role for role, pattern in _ROLES if re.search(pattern, rest.lower())), "unknown")
    if role == "frequency":
        return _frequency(rest)
    trace = _safe(probe[0] if probe else _trace(rest))
    linear = _LINEAR.search(
        rest, max(0, min((k for k, c in enumerate(rest) if c in "([/"), default=rest.rfind(" ")))
    )
    # A lone A or V is more often a name than a unit.
    if (
        linear
        and len(rest) > 1
        and role in ("real", "imag", "mag", "size", "unknown")
        and "/V" not in rest
    ):
        unit = "ohms" if re.search(r"(?i)ohm|ω", linear[0]) else ""
        role = role if role in ("real", "imag") else "mag"
        return Column(role, trace, PREFIXES[linear[1]], unit)
    if role == "size" and re.search(r"(?i)imped|^\W*z\b", rest):
        return Column("mag", trace, unit="ohms", is_certain=False)
    scale = 0.01 if role == "mag" and "%" in rest else 1.0
    return Column(role, trace, scale, is_certain=role not in ("size", "phase", "unknown"))


_BRACKETED_UNIT = re.compile(r"(?i)\((db\w*|deg\w*|rad|°|m?v|m?a|k?ohms?)\)")


def _frequency(heading: str) -> Column:
    if re.search(r"(?i)rad/s|omega", heading) and not _HERTZ.search(heading):
        scale = 1e3 if "krad" in heading else 1.0
        return Column(
            "frequency", "", scale / math.tau, "krad/s" if scale > 1 else "rad/s", "rad" in heading
        )
    if match := _HERTZ.search(heading):
        prefix = "m" if match[0] == "mHz" else match[1].upper().replace("K", "k")
        return Column("frequency", "", PREFIXES.get(prefix, 1e12), f"{prefix}Hz")
    return Column("frequency", unit="Hz", is_certain=not re.search(r"[(\[/]\s*\w", heading))


def _trace(heading: str) -> str:
    if channel := _CHANNEL.search(heading):
        return channel[0]
    bare = re.sub(r"[(\[].*?[)\]]|/.*|[|'°]", " ", heading)
    return " ".join(_QUANTITY_WORDS.sub(" ", bare).replace(":", " ").split())


def _safe(name: str) -> str:
    """It will stand in headers and tables."""
    return re.sub(r"[^\w (),./#]", "", name)[:40].strip()


def trace_key(name: str) -> str:
    """Equal for `Channel 2` and `ch2`, and for `Trace 1` and `TR1`."""
    key = re.sub(r"[\s_]", "", name.lower())
    return re.sub(r"^(?:trace|trc)(?=\d)", "tr", re.sub(r"^(?:channel|chan|c)(?=\d)", "ch", key))
