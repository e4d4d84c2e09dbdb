# Strain 2 superinfects strain 1, so they can coexist.
name: two_strains
states: {S: 0.98, I1: 0.01, I2: J0}
parameters: {beta1: 3, beta2: 2, gamma1: 0.5, gamma2: 1, mu: 0.1, s: 0, J0: 0.01}
flows:
  - -> S: mu
  - S -> I1: beta1*S*I1
  - S -> I2: beta2*S*I2
  - S ->: mu*S
  - I1 -> I2: s*beta2*I1*I2
  - I1 ->: (mu + gamma1)*I1
  - I2 ->: (mu + gamma2)*I2
infected: [I1, I2]
transmission: beta1
