description: Rotavirus with milder later infections. School is open while a cosine is high. The values are made up.
time_unit: year
forcing_period: 1
states: {S1: 0.03, I1: 4e-4, R: 0.5, S2: 0.465, I2: 0.0046}
parameters: {beta: 1100, b1: 0.1, gamma1: 52, gamma2: 90, omega: 1, mu: 0.02, partial: 0.5, mild: 0.2}
definitions:
  season: where(cos(2*pi*t) > -0.7, 1, -1)
  force: beta*(1 + b1*season)*(I1 + mild*I2)
flows:
  - -> S1: mu
  - S1 -> I1: force*S1
  - I1 -> R: gamma1*I1
  - R -> S2: omega*R
  - S2 -> I2: partial*force*S2
  - I2 -> R: gamma2*I2
  - S1 ->: mu*S1
  - I1 ->: mu*I1
  - R ->: mu*R
  - S2 ->: mu*S2
  - I2 ->: mu*I2
infected: [I1, I2]
