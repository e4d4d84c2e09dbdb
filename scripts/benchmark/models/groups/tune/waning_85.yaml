description: SEIRS with susceptibility by age.
groups: 85
states: {S: N - 1e-5*N, E: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.05, sigma: 0.3, gamma: 0.2, immunity: 240}
definitions:
  met: contacts @ (I/N)
flows:
  - S -> E: q*susceptibility*met*S
  - E -> I: sigma*E
  - I -> R: gamma*I
  - R -> S: R/immunity
infected: [E, I]
observe: I
benchmark: {horizon: 365, data: [N, contacts, susceptibility]}
