"""Schematics: every part is named, and no text touches another or a line."""

from itertools import combinations
from xml.etree import ElementTree

import pytest
from circuits import YIELD_CASES, elements, keys_of
from front_ends import TOPOLOGIES, TYPE_III, with_active
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.path import Path as Outline
from support import LOWPASS, build, run, spec_of

from spicegen.drawing.picture import schematic_figure
from spicegen.loader import parse_spec
from spicegen.spec.quantity import quantity

CIRCUITS = [
    keys_of("chebyshev", "lowpass", 5, [3e3]) + ", gain: 0.3, active: ",
    keys_of("chebyshev", "lowpass", 4, [1234]) + ", gain: -130, active: ",
    keys_of("bessel", "lowpass", 2, [1234]) + ", gain: 0.77, active: ",
    keys_of("chebyshev", "highpass", 5, [3e3]) + ", gain: 0.3, active: ",
    keys_of("bessel", "highpass", 3, [3e3]) + ", gain: 13.5, active: ",
    keys_of("bessel", "bandpass", 3, [300, 3e3]) + ", active: {topology: mfb}",
    keys_of("bessel", "bandpass", 2, [900, 1.2e3]) + ", active: ",
    keys_of("bessel", "allpass", 3, [3e3]) + ", gain: 0.5, active: ",
    keys_of("butterworth", "bandreject", 3, [980, 1020]) + ", active: ",
    keys_of("elliptic", "bandpass", 5, [1e6, 2e6]) + ", lc: {source: 50, load: 50}",
    keys_of("elliptic", "bandreject", 7, [1e6, 2e6]) + ", lc: {source: 0, load: 50}",
    keys_of("elliptic", "highpass", 5, [1e6]) + ", lc: {source: 50, load: 50, first: series}",
    keys_of("bessel", "bandpass", 3, [7e6, 7.2e6])
    + ", lc: {source: 50, load: 50, structure: coupled}",
    f"{YIELD_CASES['Elliptic LC lowpass'][0]}, lc: {{source: 50, load: 50, capacitors: E12, yield: 50%}}",
    f"{TYPE_III}, active: {{reference: 1}}",
    *(with_active(keys, active, "reference: 1") for keys, active, _ in TOPOLOGIES),
]


@pytest.mark.parametrize("keys", CIRCUITS)
@pytest.mark.slow
def test_nothing_overlaps(keys):
    figure = schematic_figure(parse_spec(spec_of(keys)).models[0].body.board(), "dut")
    renderer, (axes,) = FigureCanvasAgg(figure).get_renderer(), figure.axes
    figure.draw(renderer)
    boxes = {text: text.get_window_extent(renderer) for text in axes.texts}
    assert [(a, b) for a, b in combinations(boxes, 2) if boxes[a].overlaps(boxes[b])] == []
    lines = [Outline(axes.transData.transform(line.get_xydata())) for line in axes.lines]
    assert len(lines) > 5
    for text, box in boxes.items():
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
        assert not any(line.intersects_bbox(box, filled=False) for line in lines), text


def test_every_part_is_there_as_text(folder):
    keys = CIRCUITS[1]
    assert run("plot", "-", "-k", "schematic", "-o", "a.svg", stdin=spec_of(keys)).exit_code == 0
    texts = [node.text for node in ElementTree.parse("a.svg").iter() if node.tag.endswith("text")]
    for name, (*_, value) in elements(build(keys, "spice")).items():
        assert name[0] == "X" or quantity(texts[texts.index(name) + 1], ("F",))[0] == float(value)
        assert texts.count(name) == 1


def test_a_model_without_parts():
    result = run("plot", "-", "-k", "schematic", stdin=spec_of(LOWPASS))
    assert result.exit_code == 2 and "add active or lc" in result.stderr
