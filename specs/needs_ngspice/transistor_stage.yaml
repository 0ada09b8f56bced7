# A circuit that is not linear, so every command runs ngspice on it. Try `spicegen tune`.
models:
  transistor_stage:
    type: circuit
    file: transistor_stage.cir
    tolerances: {R: 5%, Ce: 20%}
    tune: [Re1]
    resistors: E24
    expect:
      - {from: 200, to: 20k, gain: 30dB, within: 1}
      - {from: 20, to: 20k, input_impedance: 6k}
