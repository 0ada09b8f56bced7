"""Every kind of picture, with its caption in a report."""

CAPTIONS = {
    "magnitude": "Magnitude",
    "passband": "The passband, close up",
    "phase": "Phase",
    "delay": "Group delay",
    "step": "Step response",
    "poles": "Poles and zeros",
    "return_loss": "Return loss",
    "entries": "S-parameters",
    "passivity": "Passivity",
    "impedance": "|Z| and ESR",
    "reactance": "Capacitance or inductance",
    "quality": "Q",
    "nyquist": "Nyquist plot",
    "loop": "The loop gain, and its margins",
    "margin": "The worst margin of each board",
    "noise": "The density of the noise",
    "schematic": "Schematic",
}
