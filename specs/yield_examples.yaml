# A circuit whose values, order and tolerances are chosen so that 99% of boards work.
models:
  antialias_99:
    type: lowpass
    response: chebyshev
    passband: 20k
    stopband: 44k
    ripple: 1
    attenuation: 45
    active: {yield: 99%, tightest: 2%, opamp: {gbw: 10Meg}}
