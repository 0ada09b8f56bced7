"""How many random cases to draw: a quick share, unless SPICEGEN_SWEEP gives a count."""

import os


def seeds(quick):
    return range(int(os.environ.get("SPICEGEN_SWEEP", quick)))
