"""A board's sketches as a schematic."""
