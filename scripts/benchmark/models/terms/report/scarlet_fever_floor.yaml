description: Scarlet fever as SIRS. Three terms a year come from floor alone. The values are made up.
time_unit: year
forcing_period: 1
states: {S: 0.17, I: 0.002, R: 0.828}
parameters: {beta: 140, b1: 0.1, gamma: 24, omega: 0.04, mu: 0.02}
definitions:
  season: 1 - 2*(floor(3*t + 0.25) - floor(3*t))
flows:
  - -> S: mu
  - S -> I: beta*(1 + b1*season)*S*I
  - I -> R: gamma*I
  - R -> S: omega*R
  - S ->: mu*S
  - I ->: mu*I
  - R ->: mu*R
infected: [I]
