description: SEIR with silent cases, hospitals and deaths.
groups: 72
states: {S: N - 1e-5*N, E: 0, A: 0, I: 1e-5*N, H: 0, R: 0, D: 0}
parameters: {q: 0.04, sigma: 0.25, gamma: 0.17, silent: 0.3, eta: 0.6, admitted: 0.25, stay: 9, fatal: 0.2}
definitions:
  met: contacts @ ((I + eta*A)/N)
flows:
  - S -> E: q*met*S
  - E -> A: silent*sigma*E
  - E -> I: (1 - silent)*sigma*E
  - A -> R: gamma*A
  - I -> H: admitted*risk*gamma*I
  - I -> R: (1 - admitted*risk)*gamma*I
  - H -> D: fatal*H/stay
  - H -> R: (1 - fatal)*H/stay
infected: [E, A, I, H]
observe: H
benchmark: {horizon: 300, data: [N, contacts, risk]}
