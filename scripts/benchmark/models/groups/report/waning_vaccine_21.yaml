description: SEIR with a leaky vaccine that is given all along, and wanes.
groups: 21
states: {S: N - 1e-5*N, V: 0, E: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.05, latent: 2, infectious: 4, nu: 0.004, omega: 0.005, efficacy: 0.7}
definitions:
  met: contacts @ (I/N)
flows:
  - S -> V: nu*S
  - V -> S: omega*V
  - S -> E: q*met*S
  - V -> E: (1 - efficacy)*q*met*V
  - E -> I: E/latent
  - I -> R: I/infectious
infected: [E, I]
observe: I
benchmark: {horizon: 250, data: [N, contacts]}
