"""A subcircuit in the making."""

from spicegen.base.errors import Location, Problem
from spicegen.expr.definitions import Definitions
from spicegen.model.subcircuit.order_table import OrderTable


class Draft:
    """Where a model's stages leave their named values, header notes and warnings.

    `orders` serves the stage in hand, if its order is tunable.
    """

    def __init__(self, name: str, where: Location, definitions: Definitions) -> None:
        self.name, self.where, self.definitions = name, where, definitions
        self.orders: OrderTable | None = None
        self.notes: list[str] = []
        self.warnings: list[Problem] = []
        self.highest_q = 0.0

    def warn(self, message: str, remedy: str) -> None:
        """The message follows the model's name."""
        self.warnings.append(Problem(f"{self.name} {message}", remedy, self.where))

    def needs_q(self, *qualities: float) -> None:
        """The sharpest resonance sets the digits of the netlist."""
        self.highest_q = max([self.highest_q, *qualities])
