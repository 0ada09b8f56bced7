"""The one place that runs ngspice, reads its results and cleans the files that it is given."""
