description: Hand, foot and mouth disease with silent cases, in weeks. The terms are set by parameters. The values are made up.
time_unit: week
forcing_period: 52
states: {S: 0.25, E: 0.001, I: 5e-4, A: 0.001, R: 0.7475}
parameters:
  {beta: 5.5, b1: 0.1, sigma: 1.4, gamma: 1, p: 0.3, eta: 0.6, mu: 0.002, spring: 8, summer: 27, autumn: 35}
definitions:
  week: mod(t, 52)
  season: where(week < 3, 1, week < spring, -1, week < summer, 1, week < autumn, -1, 1)
flows:
  - -> S: mu
  - S -> E: beta*(1 + b1*season)*S*(I + eta*A)
  - E -> I: p*sigma*E
  - E -> A: (1 - p)*sigma*E
  - I -> R: gamma*I
  - A -> R: gamma*A
  - S ->: mu*S
  - E ->: mu*E
  - I ->: mu*I
  - A ->: mu*A
  - R ->: mu*R
infected: [E, I, A]
