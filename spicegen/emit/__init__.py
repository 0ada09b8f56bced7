"""Stages to text, in one pass.

`subcircuits` leads: `lowering` turns the stages into the blocks of a `sheet`, `printing` fills a
template with each block's `values`, and `wrapping` fits the lines.
"""
