# The infected state B counts bacteria, not people.
name: cholera
states: {S: 9999, I: 1, R: 0, B: 0}
parameters: {N: 1e4, mu: 1e-4, a: 0.5, K: 1e9, r: 0.2, e: 1e5, m: 0.33}
flows:
  - -> S: mu*N
  - S -> I: a*S*B/(K + B)
  - I -> R: r*I
  - -> B: e*I
  - B ->: m*B
  - S ->: mu*S
  - I ->: mu*I
  - R ->: mu*R
infected: [I, B]
observe: I
population: S + I + R
transmission: a
