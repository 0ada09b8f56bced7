# Digital filters, and a switched-capacitor circuit with its settling and its noise.
models:
  cic:
    description: The CIC filter of a sigma-delta ADC, decimating by 16.
    type: discrete
    clock: 1Meg
    expression: ((1 - z^-16) / (1 - z^-1) / 16)^3
  digital_lowpass:
    type: lowpass
    response: butterworth
    order: 4
    cutoff: 8k
    discrete: {clock: 96k}
  real_integrator:
    description: A lossy integrator around a transconductor, with real switches.
    type: sc
    clock: 1Meg
    switch_resistance: 5k
    noise: true
    circuit: |
      Cs a b 500f
      Cf x out 2p
      Cd c d 250f
      CL out 0 1p
      S1 in a 1
      S2 b 0 1
      S3 a 0 2
      S4 b x 2
      S5 c 0 1
      S6 d 0 1
      S7 c out 2
      S8 d x 2
      G1 out 0 x 0 20u
