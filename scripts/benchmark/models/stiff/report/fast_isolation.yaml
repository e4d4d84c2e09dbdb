description: SIR whose cases move in and out of isolation at once, with contacts among the living.
groups: 85
states: {S: N - 1e-5*N, I: 1e-5*N, Q: 0, R: 0}
parameters: {q: 0.04, isolation: 1000, release: 2000, gamma: 0.2, delta: 0.01}
definitions:
  met: contacts @ (I/(S + I + R))
flows:
  - S -> I: q*met*S
  - I -> Q: isolation*I
  - Q -> I: release*Q
  - I -> R: gamma*I
  - Q -> R: gamma*Q
  - I ->: delta*risk*I
infected: [I, Q]
benchmark: {horizon: 365, data: [N, contacts, risk]}
