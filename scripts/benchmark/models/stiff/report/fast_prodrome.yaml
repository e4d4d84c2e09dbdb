description: SEIR with silent cases, and a stage of minutes before the two part.
groups: 85
states: {S: N - 1e-5*N, E: 0, P: 0, A: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.055, latent: 3, prodrome: 0.003, silent: 0.4, eta: 0.5, infectious: 5}
definitions:
  met: contacts @ ((P + eta*A + I)/N)
flows:
  - S -> E: q*susceptibility*met*S
  - E -> P: E/latent
  - P -> A: silent*P/prodrome
  - P -> I: (1 - silent)*P/prodrome
  - A -> R: A/infectious
  - I -> R: I/infectious
infected: [E, P, A, I]
benchmark: {horizon: 365, data: [N, contacts, susceptibility]}
