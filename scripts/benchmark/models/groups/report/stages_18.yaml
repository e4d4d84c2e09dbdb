description: SEIR with two latent and two infectious stages.
groups: 18
states: {S: N - 1e-5*N, E1: 0, E2: 0, I1: 1e-5*N, I2: 0, R: 0}
parameters: {q: 0.035, latent: 3, infectious: 5}
definitions:
  met: contacts @ ((I1 + I2)/N)
flows:
  - S -> E1: q*met*S
  - E1 -> E2: 2*E1/latent
  - E2 -> I1: 2*E2/latent
  - I1 -> I2: 2*I1/infectious
  - I2 -> R: 2*I2/infectious
infected: [E1, E2, I1, I2]
observe: I1 + I2
benchmark: {horizon: 365, data: [N, contacts]}
