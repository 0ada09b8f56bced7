# Op-amp circuits for any H(s), on one supply, and with differential outputs.
models:
  phono:
    description: An RIAA phono stage, with 40 dB at 1 kHz.
    type: laplace
    expression: (1 + s*318u) / ((1 + s*3180u) * (1 + s*75u))
    gain: 40dB
    gain_at: 1k
    active:
      signal: 10m
      opamp: {gbw: 50Meg, gain: 130dB, noise: 3n, supplies: [15, -15]}
  compensator:
    description: The type III error amplifier of a buck converter.
    type: laplace
    expression: 5k/s * (1 + s/12k) * (1 + s/19k) / ((1 + s/300k) * (1 + s/1.2Meg))
    active: {max_opamps: 1, opamp: {gbw: 20Meg, gain: 100dB}}
  differential_driver:
    description: Drives a differential ADC from one 3.3 V supply.
    type: lowpass
    response: butterworth
    order: 3
    cutoff: 100k
    gain: 2
    output: vd
    active:
      signal: 1.5
      opamp: {gbw: 100Meg, supplies: [3.3, 0]}
