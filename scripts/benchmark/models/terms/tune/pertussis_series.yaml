description: Whooping cough as SEIRS, in people. The terms are a series that repeats. The values are made up.
time_unit: day
forcing_period: 365
states: {S: 69000, E: 1100, I: 1900, R: 928000}
parameters: {N: 1e6, R0: 14, b1: 0.1, latent: 8, infectious: 14, immunity: 9000, life: 27000}
series:
  season:
    times: [0, 7, 45, 52, 98, 112, 202, 247, 298, 305, 355]
    values: [-1, 1, -1, 1, -1, 1, -1, 1, -1, 1, -1]
    interpolate: step
    repeat: 365
flows:
  - S -> E: R0/infectious*(1 + b1*season)*S*I/N
  - E -> I: E/latent
  - I -> R: I/infectious
  - R -> S: R/immunity
  - -> S: N/life
  - S ->: S/life
  - E ->: E/life
  - I ->: I/life
  - R ->: R/life
infected: [E, I]
