# An SIS model whose endemic equilibria are I = a, b and c. The outer two are stable.
name: three_equilibria
states: {S: 1 - I0, I: I0}
parameters: {a: 0.1, b: 0.3, c: 0.6, k: 3, I0: 0.01}
flows:
  - S -> I: (1 + k*(a - I)*(b - I)*(c - I))*I*(S + I)
  - I -> S: I
infected: [I]
