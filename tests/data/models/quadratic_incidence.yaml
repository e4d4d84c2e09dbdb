# Saturated quadratic incidence, so R0 = 0. It has folds, Hopf points and cycles.
name: quadratic_incidence
states: {S: 9, I: 1, R: 0}
parameters: {B: 10, d: 1, k: 1, alpha: 0.1, gamma: 8, nu: 0.1}
flows:
  - -> S: B
  - S -> I: k*S*I^2/(1 + alpha*I^2)
  - I -> R: gamma*I
  - R -> S: nu*R
  - S ->: d*S
  - I ->: d*I
  - R ->: d*R
infected: [I]
