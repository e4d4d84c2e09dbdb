description: Hosts by age, and one pool of vectors that turns over far faster than they do.
groups: 85
shared: [Sv, Iv]
states: {S: N - 1e-5*N, E: 0, I: 1e-5*N, R: 0, Sv: 1, Iv: 0}
parameters: {bites: 0.6, uptake: 300, turnover: 300, hosts: 6.8e7, latent: 5, infectious: 6}
definitions:
  cases: sum(susceptibility*I)
flows:
  - S -> E: bites*susceptibility*Iv*S
  - E -> I: E/latent
  - I -> R: I/infectious
  - -> Sv: turnover
  - Sv -> Iv: uptake*Sv*cases/hosts
  - Sv ->: turnover*Sv
  - Iv ->: turnover*Iv
infected: [E, I, Iv]
population: S + E + I + R
benchmark: {horizon: 365, data: [N, susceptibility]}
