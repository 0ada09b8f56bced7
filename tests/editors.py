"""Sheets as their editors see them. Nothing here comes from the code that writes them."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from support import ROOT

_SCALES = {"f": -15, "p": -12, "n": -9, "u": -6, "m": -3, "": 0, "k": 3, "meg": 6, "g": 9}


def spice_number(text):
    digits, scale = re.fullmatch(r"([\d.]+)(meg|[fpnumkg]|)", text.lower()).groups()
    return float(f"{digits}e{_SCALES[scale]}")


def kicad(action, sheet, *options):
    """The text that `kicad-cli sch` makes of the sheet."""
    program = shutil.which("kicad-cli") or shutil.which(
        "kicad-cli", path=ROOT / ".venv/backports/bin"
    )
    if not program:
        pytest.skip("kicad-cli is missing; .ci/run installs it")
    command = [program, "sch", *action.split(), *options, "-o", "kicad.txt", sheet]
    finished = subprocess.run(command, capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr
    return Path("kicad.txt").read_text()


def kicad_netlist(sheet):
    """By reference: the symbol's fields, and the net at each pin's number."""
    text = " ".join(kicad("export netlist", sheet).split())
    parts = {}
    for block in text.partition("(libparts")[0].split("(comp ")[1:]:
        fields = dict(re.findall(r'\((ref|value|footprint) "(.*?)"\)', block)[::-1])
        fields |= dict(re.findall(r'\(field \(name "(.*?)"\) "(.*?)"\)', block))
        parts[fields["ref"]] = fields, {}
    for block in text.partition("(nets")[2].split("(net ")[1:]:
        name = re.sub(r"\W", "_", re.search(r'name "/?(.*?)"', block)[1].replace("+", "p"))
        name = name.replace("GND", "0")
        for reference, pin in re.findall(r'\(ref "(.*?)"\) \(pin "(.*?)"', block):
            parts[reference][1][pin] = name
    return parts


def kicad_deck(parts):
    """What the Spice fields of KiCad 6 say: each line's fields by its name, and the includes."""
    lines, libraries = {}, set()
    for reference, (fields, nets) in parts.items():
        letter = fields.get("Spice_Primitive", reference[0])
        pins = fields.get("Spice_Node_Sequence", "").split() or sorted(nets)
        name = letter * (letter != reference[0]) + reference
        lines[name] = [*(nets[pin] for pin in pins), fields.get("Spice_Model", fields["value"])]
        libraries |= {fields.get("Spice_Lib_File")} - {None}
    return lines, libraries


_STOCK_PINS = {
    "res": [(16, 16), (16, 96)],
    "ind": [(16, 16), (16, 96)],
    "cap": [(16, 0), (16, 64)],
    "voltage": [(0, 16), (0, 96)],
}


def _pins_of(symbol, folder):
    if symbol in _STOCK_PINS:
        return _STOCK_PINS[symbol]
    found = re.findall(
        r"(?s)PIN (\S+) (\S+) .*?SpiceOrder (\d+)", (folder / f"{symbol}.asy").read_text()
    )
    return [(int(x), int(y)) for x, y, _ in sorted(found, key=lambda pin: int(pin[2]))]


def _turned(x, y, rotation):
    for _ in range(int(rotation[1:]) // 90):
        x, y = -y, x
    return (-x if rotation[0] == "M" else x), y


def traced(sheet):
    """Of an .asc: each line's fields by its name, each symbol's attributes, and the directives."""
    wires, flags, symbols, directives = [], [], [], []
    for line in Path(sheet).read_text(encoding="ascii").splitlines():
        keyword, *words = line.split()
        assert keyword in (
            "Version",
            "SHEET",
            "WIRE",
            "FLAG",
            "SYMBOL",
            "WINDOW",
            "SYMATTR",
            "TEXT",
        )
        if keyword == "WIRE":
            wires.append(sorted([tuple(map(int, words[:2])), tuple(map(int, words[2:]))]))
        elif keyword == "FLAG":
            flags.append(((int(words[0]), int(words[1])), words[2]))
        elif keyword == "SYMBOL":
            pins = [_turned(*pin, words[3]) for pin in _pins_of(words[0], Path(sheet).parent)]
            symbols.append({"pins": [(int(words[1]) + x, int(words[2]) + y) for x, y in pins]})
        elif keyword == "SYMATTR":
            symbols[-1][words[0]] = " ".join(words[1:])
        elif keyword == "TEXT" and words[4][0] != ";":
            directives.append(" ".join(words[4:])[1:])
    points = {*(end for wire in wires for end in wire), *(at for at, _ in flags)}
    points |= {pin for symbol in symbols for pin in symbol["pins"]}
    assert not any(value % 16 for point in points for value in point)
    joined = [{point} for point in points] + [{at, name} for at, name in flags]
    for (left, top), (right, bottom) in wires:
        assert left == right or top == bottom
        joined.append({(x, y) for x, y in points if left <= x <= right and top <= y <= bottom})
    nets = []
    for group in joined:
        touching = [net for net in nets if net & group]
        nets = [net for net in nets if net not in touching] + [group.union(*touching)]
    names = {}
    for number, net in enumerate(nets):
        (name,) = [item for item in net if isinstance(item, str)] or [f"net{number}"]
        names |= dict.fromkeys(net, name)
    by_name = {symbol["InstName"]: symbol for symbol in symbols}
    lines = {}
    for name, symbol in by_name.items():
        prefix = "X" if name[0] == "U" or symbol.get("Prefix") == "X" else ""
        lines[prefix + name] = [*(names[pin] for pin in symbol["pins"]), symbol["Value"]]
    return lines, by_name, directives
