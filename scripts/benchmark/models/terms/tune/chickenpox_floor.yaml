description: Chickenpox as SEIR, in years. The time of year comes from floor. The values are made up.
time_unit: year
forcing_period: 1
states: {S: 0.1, E: 7e-4, I: 3e-4, R: 0.899}
parameters: {beta: 520, b1: 0.1, sigma: 26, gamma: 52, mu: 0.02}
definitions:
  phase: t - floor(t)
  season: where(phase < 0.02, -1, phase < 0.27, 1, phase < 0.31, -1, phase < 0.54, 1, phase < 0.68, -1, phase < 0.97, 1, -1)
flows:
  - S -> E: beta*(1 + b1*season)*S*I
  - E -> I: sigma*E
  - I -> R: gamma*I
  - -> S: mu
  - S ->: mu*S
  - E ->: mu*E
  - I ->: mu*I
  - R ->: mu*R
infected: [E, I]
