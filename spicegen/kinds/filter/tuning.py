"""A filter design, and which of its numbers are subcircuit parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from spicegen.filters.definition import Filter
from spicegen.model.subcircuit.order_table import ORDER_PARAMETER


class Tuning(NamedTuple):
    """`max_order` is 0 unless the order is tunable."""

    design: Filter
    tunes_cutoff: bool = False
    max_order: int = 0

    @property
    def edge_parameters(self) -> tuple[str, ...]:
        """The names of the parameters that hold the cutoffs."""
        return ("Fc",) if len(self.design.edges) == 1 else ("FcL", "FcH")

    @property
    def orders(self) -> list[int]:
        """Every order that `ord` may take, or the only one."""
        return list(self.design.orders_up_to(self.max_order)) or [self.design.order]

    def at(self, values: Mapping[str, float]) -> Filter | None:
        """The design at these parameters. None if the order is not in the table."""
        design = self.design
        if self.tunes_cutoff:
            design = replace(
                design, edges=tuple(values[name.lower()] for name in self.edge_parameters)
            )
        if self.max_order:
            if values[ORDER_PARAMETER] not in self.orders:
                return None
            design = replace(design, order=int(values[ORDER_PARAMETER]))
        return design
