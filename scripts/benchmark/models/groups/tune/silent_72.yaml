description: SEIR with silent cases.
groups: 72
states: {S: N - 1e-5*N, E: 0, A: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.045, latent: 3, infectious: 5, silent: 0.4, eta: 0.5}
definitions:
  met: contacts @ ((I + eta*A)/N)
flows:
  - S -> E: q*met*S
  - E -> A: silent*E/latent
  - E -> I: (1 - silent)*E/latent
  - A -> R: A/infectious
  - I -> R: I/infectious
infected: [E, A, I]
observe: I
benchmark: {horizon: 365, data: [N, contacts]}
