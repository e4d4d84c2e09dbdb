description: Mumps as SEIR, in people. The terms are conditions on mod. The values are made up.
time_unit: day
forcing_period: 365
states: {S: 250000, E: 1500, I: 600, R: 1747900}
parameters: {births: 100, R0: 8, b1: 0.1, latent: 16, infectious: 7, life: 20000}
definitions:
  N: S + E + I + R
  day: mod(t, 365)
  season: where(8 <= day < 95 or 110 <= day < 195 or 245 <= day < 295 or 303 <= day < 354, 1, -1)
flows:
  - -> S: births
  - S -> E: R0/infectious*(1 + b1*season)*S*I/N
  - E -> I: E/latent
  - I -> R: I/infectious
  - S ->: S/life
  - E ->: E/life
  - I ->: I/life
  - R ->: R/life
infected: [E, I]
