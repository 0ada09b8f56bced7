"""Passive fits of S-parameters."""
