"""The keys of `active`."""

import math

from spicegen.parts.demand import YIELD_KEYS
from spicegen.parts.stock import Stock, stock_key
from spicegen.spec import value_types
from spicegen.spec.fields import Key, Keys, record, unread
from spicegen.spec.value_types import keyword, list_of, measure, rising

RESISTORS, CAPACITORS = Stock("E96", 0.01, 100.0, 1e6), Stock("E12", 0.05, 10e-12, 10e-6)
_PIN = keyword(
    "plus", "minus", "out", "vcc", "vee", "gnd", "open", "outp", "outn", "cm", vocm="cm",
    inp="plus", inn="minus", output="out", vdd="vcc", vss="vee", ground="gnd", nc="open",
)  # fmt: skip
OPAMP: Keys = {
    "gbw": Key(value_types.FREQUENCY, "The gain-bandwidth product; by default unlimited."),
    "gbw_tolerance": Key(
        measure("%", above=-math.ulp(0), below=0.9), "How far gbw varies, for the yield."
    ),
    "gain": Key(value_types.GAIN, "The open-loop gain; default 120dB."),
    "rout": Key(
        measure("ohm", above=-math.ulp(0), below=1e5), "The open-loop output resistance; default 0."
    ),
    "noise": Key(
        measure("V", above=-math.ulp(0), below=1e-3), "In V per root Hz, for its noise; default 0."
    ),
    "model": Key(value_types.TEXT, "The name of a vendor's subcircuit, for the netlist."),
    "file": Key(value_types.TEXT, "The file that holds it, relative to the spec."),
    "pins": Key(list_of(_PIN, 20, 3), "Its pins in their order."),
    "supplies": Key(list_of(measure("V"), 2, 2, spaced=True), "The volts at vcc and at vee."),
}
ACTIVE_KEYS: Keys = {
    "topology": Key(
        keyword(
            "auto",
            "sallen_key",
            "mfb",
            "tow_thomas",
            sk="sallen_key",
            multiplefeedback="mfb",
            rauch="mfb",
        ),
        "For the stages that can have it; default auto.",
    ),
    "resistors": stock_key(RESISTORS),
    "capacitors": stock_key(CAPACITORS),
    "resistor_range": Key(
        rising(list_of(measure("ohm", above=1e-4, below=1e12), 2, 2, spaced=True)),
        "Default [100, 1Meg].",
    ),
    "capacitor_range": Key(
        rising(list_of(measure("F", above=1e-16, below=10), 2, 2, spaced=True)),
        "Default [10p, 10u].",
    ),
    "opamp": Key(record(OPAMP, "opamp", unread), "By default it is ideal."),
    "max_opamps": Key(value_types.integer(1, 1000), "The most op-amps to use."),
    "reference": Key(measure("V"), "The volts that signals swing about; default 0, or mid-supply."),
    "signal": Key(measure("V", above=0), "The input's peak volts, to check each op-amp's swing."),
    **YIELD_KEYS,
}
ACTIVE_KEY = Key(
    record(ACTIVE_KEYS, "active", unread, may_be_empty=True),
    "Build it from op-amps and stock parts.",
)
