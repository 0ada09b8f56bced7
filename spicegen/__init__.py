"""Filter specs to SPICE subcircuits. These names are the whole public API."""

from typing import TYPE_CHECKING

from spicegen.base.errors import SpicegenError

if TYPE_CHECKING:
    from spicegen.api import Spec, frequency_response, load, loads, measure, render

__all__ = ["Spec", "SpicegenError", "frequency_response", "load", "loads", "measure", "render"]


def __getattr__(name: str) -> object:
    # On demand, so that `spicegen --help` does not import what it will not use.
    if name in __all__:
        from spicegen import api

        return getattr(api, name)
    raise AttributeError(f"module 'spicegen' has no attribute {name!r}")
