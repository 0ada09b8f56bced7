"""Roots, least squares, searches and elliptic functions. It knows no circuits."""
