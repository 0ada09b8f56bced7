# Circuits of your own. `spicegen build` writes their H(s), and `verify` and `yield` judge them.
# needs_ngspice/ has a transistor stage.
models:
  emi_filter:
    type: circuit
    file: emi_filter.cir
    tolerances: {L: 20%, C: 10%}
    expect:
      - {to: 20k, max_loss: 1}
      - {from: 2Meg, to: 30Meg, min_loss: 50}

  edited_sheet:
    description: A sheet of spicegen's, changed to the values that were in the drawer
    type: circuit
    file: edited_sheet.cir
    expect: [{to: 1k, like: as_asked, within: 0.6}]
    tune: [R1, R2]

  as_asked: {type: lowpass, response: butterworth, order: 2, cutoff: 1k}
