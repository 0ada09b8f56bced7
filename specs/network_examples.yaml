# Parts that work both ways, and are passive. The Touchstone files need the rf extra.
models:
  trace:
    description: A board trace with its pads; the rows are computed, not measured.
    type: network
    file: trace.s2p
  choke:
    description: A coil with skin effect.
    type: impedance
    expression: 0.05 + s*10u + 2m*sqrt(s)
    fit: {band: [10, 10Meg]}
  capacitor:
    description: A 100 nF capacitor from a series two-port; the rows are made up.
    type: impedance
    file: capacitor.s2p
