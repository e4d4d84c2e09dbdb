description: Tuberculosis with a resistant strain, in the form of Castillo-Chavez and Feng (1997). The values are made up.
time_unit: year
states: {S: 19000, L1: 9000, I1: 500, T: 1000, L2: 450, I2: 50}
parameters:
  recruits: 430
  mu: 1/70
  beta1: 12
  beta_t: 8
  beta2: 1.4
  k1: 0.06
  k2: 0.08
  r1: 0.3
  r2: 1.5
  p: 0.3
  q: 0.05
  d1: 0.1
  d2: 0.25
definitions:
  N: S + L1 + I1 + T + L2 + I2
equations:
  S: recruits - beta1*S*I1/N - beta2*S*I2/N - mu*S
  L1: (beta1*S + beta_t*T)*I1/N - (mu + k1 + r1)*L1 + p*r2*I1 - beta2*L1*I2/N
  I1: k1*L1 - (mu + d1 + r2)*I1
  T: r1*L1 + (1 - p - q)*r2*I1 - beta_t*T*I1/N - beta2*T*I2/N - mu*T
  L2: q*r2*I1 - (mu + k2)*L2 + beta2*(S + L1 + T)*I2/N
  I2: k2*L2 - (mu + d2)*I2
new_infections: {L1: (beta1*S + beta_t*T)*I1/N, L2: beta2*(S + L1 + T)*I2/N}
infected: [L1, I1, L2, I2]
