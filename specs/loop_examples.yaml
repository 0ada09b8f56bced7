# Requirements beyond magnitude: a converter's loop, and a filter for pulses.
models:
  buck:
    description: A buck converter from its control voltage to its output, with the modulator's delay.
    type: laplace
    expression: 6 * (1 + s/200k) / (1 + s/62.8k + (s/31.4k)^2) * exp(-s*1u)

  buck_compensator:
    description: A type III compensator from stock parts.
    type: laplace
    expression: 15k/s * (1 + s/20k) * (1 + s/30k) / ((1 + s/200k) * (1 + s/1.2Meg))
    active: {opamp: {gbw: 20Meg}}
    plant: buck
    expect:
      - {phase_margin: 59, gain_margin: 10, crossover: [20k, 30k]}

  pulse_filter:
    description: The smallest filter that keeps the mask and the shape of a pulse.
    type: lowpass
    response: auto
    passband: 10k
    stopband: 50k
    ripple: 3
    attenuation: 40
    active: {capacitors: E12 1%}
    expect:
      - {overshoot: 3%, settling_time: 100u}
      - {to: 8k, delay_ripple: 8%}
