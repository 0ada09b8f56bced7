"""The keys of `type: biquad`."""

from spicegen.model.common_keys import COMMON, PARAMS_KEY
from spicegen.spec.fields import Key, Keys
from spicegen.spec.value_types import NODE, keyword

BOOSTED = ("peak", "low_shelf", "high_shelf")
SHAPES = ("lowpass", "highpass", "bandpass", "notch", "allpass", *BOOSTED)
_SHAPE = keyword(
    *SHAPES,
    lp="lowpass",
    hp="highpass",
    bp="bandpass",
    ap="allpass",
    bandreject="notch",
    bandstop="notch",
    peaking="peak",
    bell="peak",
)
BIQUAD_KEYS: Keys = {
    **COMMON,
    "shape": Key(_SHAPE, f"One of {', '.join(SHAPES)}.", True),
    "frequency": Key(NODE, "The centre, the corner, or the middle of a shelf.", True),
    "q": Key(NODE, "Default 0.7071; bandpass, notch and peak need it."),
    "boost": Key(NODE, "In dB, for peak and the shelves; negative for a cut."),
    "params": PARAMS_KEY,
}
