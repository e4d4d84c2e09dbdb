description: SIRS with vectors beside each group, which turn over fast and bite other groups too.
groups: 85
states: {S: N - 1e-5*N, I: 1e-5*N, R: 0, Iv: 0}
parameters: {bites: 0.015, uptake: 60, turnover: 600, infectious: 8, immunity: 150}
definitions:
  bitten: contacts @ Iv
  fed_on: contacts @ (I/N)
equations:
  S: R/immunity - bites*bitten*S
  I: bites*bitten*S - I/infectious
  R: I/infectious - R/immunity
  Iv: uptake*fed_on*(1 - Iv) - turnover*Iv
new_infections: {I: bites*bitten*S, Iv: uptake*fed_on*(1 - Iv)}
infected: [I, Iv]
population: N
benchmark: {horizon: 365, data: [N, contacts]}
