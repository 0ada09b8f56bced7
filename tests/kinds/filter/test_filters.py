"""The emitted text of filters, simulated and held against SciPy."""

import itertools

import numpy as np
import pytest
import reference
from support import LOWPASS, ac, build, db, every_target, example, simulate, worst

BANDS = [
    ("lowpass", None),
    ("highpass", None),
    ("allpass", None),
    *itertools.product(("bandpass", "bandreject"), ("transform", "pair")),
]


def keys_of(response, band, method, order, edges):
    keys = f"type: {band}, response: {response}, order: {order}, cutoff: {list(edges)}"
    return keys + reference.LOSSES[response] + (f", method: {method}" if method else "")


@every_target
@pytest.mark.parametrize("response", reference.LOSSES)
@pytest.mark.slow
def test_ac_response(response, target):
    orders = (2, 6, 32) if response == "linkwitz_riley" else (1, 4, 7, 32)
    cutoffs = itertools.cycle((0.01, 1e3, 30e9, 47.0, 2.2e6))
    for (band, method), order in itertools.product(BANDS, orders):
        if band == "allpass" and "attenuation" in reference.LOSSES[response]:
            continue
        low = next(cutoffs)
        edges = (low, 3.1 * low) if method else (low,)
        library = build(keys_of(response, band, method, order, edges), target)
        s, found = ac(library, target, (low / 103, edges[-1] * 97))
        expected = reference.response_of(response, band, order, edges, s, method)
        assert worst(found, expected) < 1e-6, (band, method, order, low)


@every_target
@pytest.mark.parametrize(
    ("prefix", "response"), [("Butt", "butterworth"), ("Ch2p5", "chebyshev"), ("Bessel", "bessel")]
)
def test_the_classic_library_at_every_order_in_one_deck(prefix, response, target):
    bands = {"LP": "lowpass", "HP": "highpass", "BP": "bandpass", "BR": "bandreject"}
    deck, wanted = "V1 in 0 DC 0 AC 1\n", {}
    for (letters, band), order in itertools.product(bands.items(), range(1, 10)):
        edges = (130.0 * order, 4700.0 * order)[: 1 + (letters[0] == "B")]
        params = f"FcL={edges[0]} FcH={edges[1]}" if edges[1:] else f"Fc={edges[0]}"
        node = f"{letters.lower()}{order}"
        deck += f"X{node} in {node} {prefix}_{letters} PARAMS: {params} ord={order}\n"
        wanted[node] = (band, order, edges)
    f, outputs = simulate(example("classic_filters", target), target, deck, (11, 3e5), list(wanted))
    for output, design in zip(outputs, wanted.values()):
        expected = reference.response_of(response, *design, 2j * np.pi * f, "pair")
        assert worst(output, expected) < 1e-6, design


@every_target
@pytest.mark.parametrize("order", [0, 2.5, 10, -1])
def test_an_order_outside_the_table_gives_nothing(order, target):
    library = build(f"{LOWPASS}, tunable: [cutoff, order]", target)
    assert not ac(library, target, [10, 1e3], params=f"ord={order}")[1].any()


@every_target
@pytest.mark.parametrize("band", ["bandpass", "bandreject"])
@pytest.mark.parametrize("response", ["chebyshev", "elliptic"])
def test_a_tunable_band_transform(response, band, target):
    keys = keys_of(response, band, "transform", 2, (1, 2))
    library = build(f"{keys}, tunable: [cutoff, order], max_order: 14", target)
    for order, edges in ((1, (10, 3e4)), (6, (1e6, 1.02e6)), (13, (3e9, 7e9))):
        params = f"FcL={edges[0]} FcH={edges[1]} ord={order}"
        s, found = ac(library, target, (edges[0] / 3.3, edges[1] * 3), params=params)
        assert worst(found, reference.response_of(response, band, order, edges, s)) < 1e-6


@every_target
@pytest.mark.slow
def test_max_order_64(target):
    keys = keys_of("chebyshev", "lowpass", None, 2, (1,))
    library = build(f"{keys}, tunable: [cutoff, order], max_order: 64", target)
    s, found = ac(library, target, (100, 1e4), params="Fc=2k ord=63")
    assert worst(found, reference.response_of("chebyshev", "lowpass", 63, (2e3,), s)) < 1e-6


@every_target
def test_the_worked_examples(target):
    library = example("filter_examples", target)
    for order in range(2, 10):
        for name, points in (("lowpass_10k", [1e4, 2e4]), ("highpass_1k", [1e3, 500])):
            levels = db(ac(library, target, points, name, f"ord={order}")[1])
            assert levels == pytest.approx([-3.0103, -10 * np.log10(1 + 4**order)], abs=1e-4)
    levels = db(ac(library, target, [200, 1e3, 1e4, 5e4], "bandpass_1k_10k")[1])
    assert max(levels[0], levels[3]) < -30
    assert levels[1:3] == pytest.approx([-3.01, -3.01], abs=0.01)
    levels = db(ac(library, target, [1, 100, 316, 1e3, 1e5], "bandreject_100_1k")[1])
    assert levels[[0, 1, 3, 4]] == pytest.approx([0, -3.01, -3.01, 0], abs=0.01)
    assert levels[2] < -50
