"""The names of the targets."""

TARGETS = ("pspice", "ngspice", "simetrix", "ltspice", "spice")
NGSPICE_TARGETS = ("ngspice", "spice")
