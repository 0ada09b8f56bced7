"""A board as a sheet for KiCad or LTspice, with the files that it needs beside it."""

import os
import re
import uuid
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from spicegen.base.units import percent
from spicegen.drawing.canvas import SUPPLY_PIN
from spicegen.drawing.geometry import fewest_wires, junctions
from spicegen.drawing.layout import Editor, Page, page_for, plain_lines, what_was_asked
from spicegen.emit.subcircuits import render_library, render_model
from spicegen.emit.templates import render
from spicegen.model.board import Board
from spicegen.model.protocol import Model
from spicegen.parts.catalogue import chip, footprint_of

SUFFIXES = {"kicad": ".kicad_sch", "ltspice": ".asc"}
EDITORS = {
    "kicad": Editor({"R": 6, "C": 6, "L": 6, "V": 8}, makes_boards=True),
    "ltspice": Editor({"R": 5, "C": 4, "L": 5, "V": 5}, makes_boards=False),
}
_USUAL_SIZE, _OPAMP = "0805", "Package_SO:SOIC-8_3.9x4.9mm_P1.27mm"
# What KiCad's title block has room for.
_COMMENTS, _COMMENT_WIDTH, _TITLE_WIDTH = 4, 70, 46


class SheetFiles(NamedTuple):
    """The text of each file. A `project` file is for KiCad to keep its settings in."""

    sheet: str
    beside: dict[Path, str]
    project: dict[Path, str]


def footprints_of(board: Board, size: str | None, named: Mapping[str, str]) -> dict[str, str]:
    """By reference, from KiCad's own libraries. `named` has some by a reference's letter.

    A `size` holds for every part. Without one, each part gets a package that it comes in.
    """
    found = {}
    for part in board.every_part:
        reference = part.reference.removeprefix("X")
        if reference[0] in named or not part.value:
            found[reference] = named.get(reference[0], _OPAMP)
        else:
            found[reference] = (
                chip(part.letter, size) if size else footprint_of(part, board, _USUAL_SIZE)
            )
    return found


def sheet_files(model: Model, editor: str, path: Path, footprints: Mapping[str, str]) -> SheetFiles:
    """For a model of real parts, whose sheet is to lie at this path."""
    board = model.body.board()
    assert board
    library = path.with_name(f"{_in_ascii(path.stem)}.models.lib")
    page = page_for(model, board, EDITORS[editor])
    canvas, beside, project = page.canvas, {}, {}
    stops = [(label.x, label.y) for label in canvas.net_names] + [tie.at for tie in canvas.ties]
    values = {
        "page": page,
        "canvas": canvas,
        "wires": fewest_wires(canvas.wires, stops),
        "library": library.name,
        "opamp": "".join(render_model(model, "spice").companions),
        "coil": f"{model.name}_coil",
    }
    if page.has_opamps or model.traits.ends:
        beside[library] = render_library(model.with_its_ends, "spice", [], path.parent)
    if editor == "ltspice":
        for shape in {s.shape.partition("_")[0] for s in canvas.symbols} & {"opamp", "fda"}:
            name = f"spicegen_{shape}.asy"
            beside[path.with_name(name)] = render("sheets", "ltspice_symbol", {"shape": shape})
    else:
        values |= _for_kicad(page, footprints)
        if any(part.loss for part in board.parts):
            beside[library] = beside.get(library, "") + render("sheets", "coil", values)
        settings = {"needs_pspice_mode": bool(model.vendor and model.vendor.needs_pspice_mode)}
        project[path.with_suffix(".kicad_pro")] = render("sheets", "kicad_project", settings)
    return SheetFiles(render("sheets", editor, values), beside, project)


def _in_ascii(name: str) -> str:
    """LTspice may read a sheet in any code page. The checksum keeps different names apart."""
    if name.isascii():
        return name
    return re.sub(r"[^ -~]+", "_", name) + f".{zlib.crc32(os.fsencode(name)):08x}"


def _for_kicad(page: Page, footprints: Mapping[str, str]) -> dict[str, object]:
    model, canvas = page.model, page.canvas
    asked = plain_lines(what_was_asked(model), _COMMENT_WIDTH)

    def identifier(*key: object) -> uuid.UUID:
        """The same on every run, so that a board keeps track of its parts."""
        return uuid.uuid5(uuid.NAMESPACE_URL, " ".join(map(str, ("spicegen", model.name, *key))))

    return {
        "title": model.name[:_TITLE_WIDTH],
        "comments": asked[:_COMMENTS][::-1],
        "junctions": junctions(canvas.wires + canvas.leads),
        "footprints": footprints,
        "supply_pin": SUPPLY_PIN,
        "percent": percent,
        "identifier": identifier,
    }
