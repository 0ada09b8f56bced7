"""Rational models of rows and of expressions: vector fitting, the order, and passivity."""
