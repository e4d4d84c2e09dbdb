name: superinfection
description: >-
  Two strains in one population. The second kills its hosts sooner, but can take over those that
  have the first. The values are illustrative.
source: >-
  The two-strain form of Nowak MA, May RM (1994). Superinfection and the evolution of parasite
  virulence. Proceedings of the Royal Society B 255, 81-89.
time_unit: year
states:
  S: {value: 0.98, description: susceptible}
  I1: {value: 0.01, description: infected by the mild strain}
  I2: {value: 0.01, description: infected by the virulent strain}
parameters:
  mu: {value: 0.2, description: birth and natural death rate, units: 1/year}
  contact: {value: 1, description: factor on all transmission}
  beta1: {value: 2, description: transmission rate of the mild strain, units: 1/year}
  beta2: {value: 3, description: transmission rate of the virulent strain, units: 1/year}
  v1: {value: 0.3, description: virulence of the mild strain, units: 1/year}
  v2: {value: 1.3, description: virulence of the virulent strain, units: 1/year}
  s: {value: 1, description: susceptibility of the mildly infected to the virulent strain}
flows:
  - -> S: mu
  - S -> I1: contact*beta1*S*I1
  - S -> I2: contact*beta2*S*I2
  - I1 -> I2: s*contact*beta2*I1*I2
  - S ->: mu*S
  - I1 ->: (mu + v1)*I1
  - I2 ->: (mu + v2)*I2
infected: [I1, I2]
transmission: contact
