"""Lowpass, highpass, bandpass, band-reject and allpass filters."""

from spicegen.kinds.filter.auto import options_of
from spicegen.kinds.filter.keys import FILTER_KEYS
from spicegen.kinds.filter.reader import read_filter, redirect_to_biquad
from spicegen.model.kind import Kind

FILTER = Kind(FILTER_KEYS, read_filter, redirect_to_biquad, options_of)
