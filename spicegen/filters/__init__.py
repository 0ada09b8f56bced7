"""Filter maths: prototypes, bands, masks, sections, ladders and Padé."""
