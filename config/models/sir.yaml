name: sir
description: One outbreak in a closed population of size 1. The values are illustrative, with R0 = 2.
source: The classical SIR model.
time_unit: week
states: {S: 0.999, I: 0.001, R: 0}
parameters:
  beta: {value: 2, description: transmission rate, units: 1/week}
  gamma: {value: 1, description: recovery rate, units: 1/week}
definitions:
  incidence: beta*S*I
flows:
  - S -> I: incidence
  - I -> R: gamma*I
infected: [I]
transmission: beta
