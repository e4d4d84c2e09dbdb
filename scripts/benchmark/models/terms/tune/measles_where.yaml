description: Measles as SIR, after Keeling and Rohani (2008), program 5.2. The holidays are conditions on mod.
time_unit: day
forcing_period: 365
states: {S: 1/17, I: 1e-4, R: 1 - 1/17 - 1e-4}
parameters: {beta: 17/13, b1: 0.25, gamma: 1/13, mu: 1/(50*365)}
definitions:
  day: mod(t, 365)
  season: where(day < 6 or 100 <= day < 115 or 200 <= day < 251 or 300 <= day < 307 or day >= 356, -1, 1)
flows:
  - S -> I: beta*(1 + b1*season)*S*I
  - I -> R: gamma*I
  - -> S: mu
  - S ->: mu*S
  - I ->: mu*I
  - R ->: mu*R
infected: [I]
