"""The keys of `type: laplace` and `type: delay`."""

from spicegen.base import limits
from spicegen.model.common_keys import COMMON, FIT_KEY, PADE_KEY, PARAMS_KEY
from spicegen.spec import value_types
from spicegen.spec.fields import Key, Keys
from spicegen.spec.value_types import NODE, ValueType, list_of

_ROOT = ValueType(NODE.read, {"type": ["number", "string", "array"]})
LAPLACE_KEYS: Keys = {
    **COMMON,
    "expression": Key(NODE, "H(s)."),
    "numerator": Key(list_of(NODE, limits.DEGREE + 1), "Coefficients, highest power first."),
    "denominator": Key(list_of(NODE, limits.DEGREE + 1), "Coefficients, highest power first."),
    "zeros": Key(list_of(_ROOT, limits.DEGREE, 0), "In rad/s."),
    "poles": Key(list_of(_ROOT, limits.DEGREE, 0), "In rad/s."),
    "params": PARAMS_KEY,
    "denormalized_freq": Key(
        value_types.ANGULAR_FREQUENCY, "In rad/s; s becomes s divided by this."
    ),
    "int_ic": Key(
        list_of(value_types.NUMBER, limits.DEGREE, spaced=True),
        "Initial states, the zeroth-order last.",
    ),
    "pade": PADE_KEY,
    "fit": FIT_KEY,
}

DELAY_KEYS: Keys = {
    **COMMON,
    "time": Key(NODE, "The delay.", True),
    "params": PARAMS_KEY,
    "pade": PADE_KEY,
}
