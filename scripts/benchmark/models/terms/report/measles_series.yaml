description: Measles with maternal immunity, in years. The terms are a series that repeats. The values are made up.
time_unit: year
forcing_period: 1
states: {M: 0.007, S: 0.07, E: 3e-4, I: 2e-4, R: 0.9225}
parameters: {beta: 900, b1: 0.1, sigma: 45, gamma: 65, mu: 0.015, loss: 2}
series:
  season:
    times: [0, 0.02, 0.27, 0.31, 0.55, 0.69, 0.82, 0.84, 0.97]
    values: [-1, 1, -1, 1, -1, 1, -1, 1, -1]
    interpolate: step
    repeat: 1
flows:
  - -> M: mu
  - M -> S: loss*M
  - S -> E: beta*(1 + b1*season)*S*I
  - E -> I: sigma*E
  - I -> R: gamma*I
  - M ->: mu*M
  - S ->: mu*S
  - E ->: mu*E
  - I ->: mu*I
  - R ->: mu*R
infected: [E, I]
