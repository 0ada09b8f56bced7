"""Passive fits of an impedance, or of a matrix of them."""
