description: SEIR whose latent stage lasts a minute or two.
groups: 85
states: {S: N - 1e-5*N, E: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.03, sigma: 1000, gamma: 0.2}
definitions:
  met: contacts @ (I/N)
flows:
  - S -> E: q*met*S
  - E -> I: sigma*E
  - I -> R: gamma*I
infected: [E, I]
benchmark: {horizon: 365, data: [N, contacts]}
