description: SIRS over five years with births, ageing, two matrices, and a vaccine that takes within minutes.
time_unit: year
groups: 85
states: {S: N - 1e-5*N, U: 0, V: 0, I: 1e-5*N, R: 0}
parameters: {q: 5, closure: 0.3, gamma: 30, omega: 0.7, nu: 0.2, take: 5e4, births: 1e6, mu: 0.05}
definitions:
  mixing: (1 - closure)*school + elsewhere
  met: mixing @ (I/N)
flows:
  - -> S: births*youngest
  - S -> U: nu*S
  - U -> V: take*U
  - V -> S: omega*V
  - S -> I: q*met*S
  - I -> R: gamma*I
  - R -> S: omega*R
  - S ->: mu*risk*S
  - V ->: mu*risk*V
  - I ->: mu*risk*I
  - R ->: mu*risk*R
infected: [I]
benchmark: {horizon: 5, data: [N, school, elsewhere, risk, youngest], ageing: 1}
