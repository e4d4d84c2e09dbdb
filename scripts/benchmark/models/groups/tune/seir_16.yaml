description: SEIR.
groups: 16
states: {S: N - 1e-5*N, E: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.04, sigma: 0.33, gamma: 0.2}
definitions:
  met: contacts @ (I/N)
flows:
  - S -> E: q*met*S
  - E -> I: sigma*E
  - I -> R: gamma*I
infected: [E, I]
observe: I
benchmark: {horizon: 365, data: [N, contacts]}
