name: hospital_beds
description: >-
  SIR model in which recovery slows as the infected outnumber the hospital beds. The values are
  illustrative.
source: After Shan and Zhu (2014), Journal of Differential Equations 257, 1662-1688.
states: {S: 195.3, I: 0.052, R: 4.4}
parameters:
  A: {value: 20, description: recruitment}
  d: {value: 0.1, description: natural death rate}
  nu: {value: 1, description: death rate from the disease}
  beta: {value: 11.5, description: transmission rate}
  mu0: {value: 10, description: recovery rate with no bed free}
  mu1: {value: 10.45, description: recovery rate with a bed for everyone}
  b: {value: 0.022, description: hospital beds}
definitions:
  incidence: beta*S*I/(S + I + R)
  recovery: (mu0 + (mu1 - mu0)*b/(I + b))*I
flows:
  - -> S: A
  - S -> I: incidence
  - I -> R: recovery
  - S ->: d*S
  - I ->: (d + nu)*I
  - R ->: d*R
infected: [I]
transmission: beta
