"""Discrete-time blocks: any H(z), and the bilinear transform of an H(s)."""

from spicegen.kinds.discrete.bilinear import read_bilinear
from spicegen.kinds.discrete.keys import DISCRETE_KEY, DISCRETE_KEYS
from spicegen.kinds.discrete.reader import read_discrete
from spicegen.model.kind import Kind

DISCRETE = Kind(DISCRETE_KEYS, read_discrete)
BILINEAR = Kind({"discrete": DISCRETE_KEY}, read_bilinear)
