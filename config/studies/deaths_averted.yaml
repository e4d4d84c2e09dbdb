description: >-
  The deaths that distancing averts, on fixed dates or triggered by the beds in use, with every
  parameter uncertain.
model: hospital
horizon: end
baseline: nothing
variants:
  nothing: {}
  fixed_dates:
    events:
      - {at: 60, set: {L: 1}}
      - {at: 150, set: {L: 0}}
  triggered:
    events:
      - {when: H > 0.3*capacity, set: {L: 1}}
      - {when: H < 0.15*capacity, set: {L: 0}}
design: {method: sobol, n: 512, second_order: false}
vary:
  f: {factor: 2}
vary_others: {spread: 0.2}
outcomes: [deaths, beds, days_full, days_cut]
