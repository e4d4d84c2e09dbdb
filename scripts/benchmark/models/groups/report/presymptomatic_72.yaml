description: SEIR with presymptomatic and silent cases, in the form of Davies et al. (2020). The values are made up.
groups: 72
states: {S: N - 1e-5*N, E: 0, P: 0, A: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.07, latent: 3, prodrome: 2, illness: 3, carriage: 5, eta: 0.5}
definitions:
  clinical: 0.3 + 0.4*risk
  met: contacts @ ((P + I + eta*A)/N)
flows:
  - S -> E: q*susceptibility*met*S
  - E -> P: clinical*E/latent
  - E -> A: (1 - clinical)*E/latent
  - P -> I: P/prodrome
  - I -> R: I/illness
  - A -> R: A/carriage
infected: [E, P, A, I]
observe: I
benchmark: {horizon: 365, data: [N, contacts, risk, susceptibility]}
