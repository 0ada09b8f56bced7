"""Users' own netlists: reading them, and solving them with or without ngspice."""
