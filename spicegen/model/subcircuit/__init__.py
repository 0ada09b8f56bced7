"""A model as stages, in no simulator's dialect."""
