# Treatment has a capacity, which puts a corner in the rates.
name: limited_treatment
states: {S: 90, I: 10, R: 0}
parameters: {A: 10, d: 0.1, beta: 0.02, gamma: 0.2, k: 2, cap: 1}
flows:
  - -> S: A
  - S -> I: beta*S*I
  - I -> R: gamma*I + min(k*I, cap)
  - S ->: d*S
  - I ->: d*I
  - R ->: d*R
infected: [I]
transmission: beta
