description: SEIR with hospitals and deaths by age, and contacts among the living who are at large.
groups: 32
states: {S: N - 1e-5*N, E: 0, I: 1e-5*N, H: 0, R: 0, D: 0}
parameters: {q: 0.035, latent: 4, infectious: 5, admitted: 0.2, stay: 10, fatal: 0.3}
definitions:
  met: contacts @ (I/(S + E + I + R))
flows:
  - S -> E: q*met*S
  - E -> I: E/latent
  - I -> H: admitted*risk*I/infectious
  - I -> R: (1 - admitted*risk)*I/infectious
  - H -> D: fatal*risk*H/stay
  - H -> R: (1 - fatal*risk)*H/stay
infected: [E, I, H]
observe: H
benchmark: {horizon: 365, data: [N, contacts, risk]}
