description: SEIR with a leaky vaccine that is given to the old first.
groups: 50
states: {S: N - 1e-5*N, V: 0, E: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.04, sigma: 0.3, gamma: 0.2, rollout: 0.02, efficacy: 0.5}
definitions:
  met: contacts @ (I/N)
flows:
  - S -> V: rollout*risk*S
  - S -> E: q*met*S
  - V -> E: (1 - efficacy)*q*met*V
  - E -> I: sigma*E
  - I -> R: gamma*I
infected: [E, I]
observe: I
benchmark: {horizon: 365, data: [N, contacts, risk]}
