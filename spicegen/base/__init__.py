"""Errors, limits, units, files, progress and workers: what every other part uses."""
