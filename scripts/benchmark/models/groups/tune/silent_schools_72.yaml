description: SEIR with silent cases by age, and two matrices, of which one is scaled.
groups: 72
states: {S: N - 1e-5*N, E: 0, A: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.055, closure: 0.5, sigma: 0.3, gamma_a: 0.25, gamma: 0.18, eta: 0.5}
definitions:
  mixing: (1 - closure)*school + elsewhere
  met: mixing @ ((I + eta*A)/N)
flows:
  - S -> E: q*met*S
  - E -> A: (0.6 - 0.4*risk)*sigma*E
  - E -> I: (0.4 + 0.4*risk)*sigma*E
  - A -> R: gamma_a*A
  - I -> R: gamma*I
infected: [E, A, I]
observe: I
benchmark: {horizon: 365, data: [N, school, elsewhere, risk]}
