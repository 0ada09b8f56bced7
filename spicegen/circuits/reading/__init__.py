"""From the text of a netlist to its elements, and back."""
