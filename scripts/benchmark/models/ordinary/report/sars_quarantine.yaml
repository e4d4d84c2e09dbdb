description: SARS with quarantine and isolation, in the form of Gumel et al. (2004). The values are made up.
time_unit: day
states: {S: 3999993, E: 6, Q: 0, I: 1, J: 0, R: 0}
parameters:
  recruits: 140
  mu: 3.5e-5
  beta: 0.55
  eps_e: 0.1
  eps_q: 0.05
  eps_j: 0.2
  gamma1: 0.05
  gamma2: 0.2
  kappa1: 0.11
  kappa2: 0.13
  sigma1: 0.035
  sigma2: 0.04
  d1: 0.008
  d2: 0.007
definitions:
  N: S + E + Q + I + J + R
flows:
  - -> S: recruits
  - S -> E: beta*S*(I + eps_e*E + eps_q*Q + eps_j*J)/N
  - E -> Q: gamma1*E
  - E -> I: kappa1*E
  - Q -> J: kappa2*Q
  - I -> J: gamma2*I
  - I -> R: sigma1*I
  - J -> R: sigma2*J
  - S ->: mu*S
  - E ->: mu*E
  - Q ->: mu*Q
  - I ->: (mu + d1)*I
  - J ->: (mu + d2)*J
  - R ->: mu*R
infected: [E, Q, I, J]
