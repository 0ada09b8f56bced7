"""A netlist that the user wrote, exported or edited."""

from spicegen.kinds.circuit.keys import CIRCUIT_KEYS
from spicegen.kinds.circuit.reader import read_circuit
from spicegen.model.kind import Kind

CIRCUIT = Kind(CIRCUIT_KEYS, read_circuit)
