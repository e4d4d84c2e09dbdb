name: seir
description: >-
  One outbreak with a latent period in a closed population of size 1. The values are illustrative,
  with R0 = 2.
source: The classical SEIR model.
time_unit: week
states: {S: 0.999, E: 0, I: 0.001, R: 0}
parameters:
  beta: {value: 2, description: transmission rate, units: 1/week}
  gamma: {value: 1, description: recovery rate, units: 1/week}
  sigma: {value: 2, description: rate of becoming infectious, units: 1/week}
definitions:
  incidence: beta*S*I
flows:
  - S -> E: incidence
  - E -> I: sigma*E
  - I -> R: gamma*I
infected: [E, I]
observe: I
transmission: beta
