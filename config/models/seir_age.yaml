name: seir_age
description: >-
  SEIR in a closed population of four age groups that mix by a contact matrix, with part of the
  contacts at school removed and part of the oldest group immune from the start.
source: Illustrative values, not those of a survey or a disease.
time_unit: day

groups: [child, young, adult, senior]

states:
  S: N*(1 - seed)*(1 - immune)
  E: 0
  I: N*seed
  R: N*(1 - seed)*immune

parameters:
  q: {value: 0.04, description: chance of infection per contact}
  sigma: {value: 1/3, description: rate of becoming infectious, units: 1/day}
  gamma: {value: 1/5, description: recovery rate, units: 1/day}
  closure: {value: 0, description: share of school contacts removed}
  coverage: {value: 0, description: share of seniors immune at the start}
  seed: {value: 1e-5, description: share infectious at the start}
  N: {value: [0.2, 0.2, 0.4, 0.2], description: share of the population}
  # Row i, column j: daily contacts of one person in group i with people in group j.
  school:
    - [6.0, 0.5, 0.6, 0.0]
    - [0.5, 2.0, 0.2, 0.0]
    - [0.3, 0.1, 0.1, 0.0]
    - [0.0, 0.0, 0.0, 0.0]
  elsewhere:
    - [2.5, 1.0, 3.0, 0.6]
    - [1.0, 5.0, 4.0, 0.6]
    - [1.5, 2.0, 6.0, 1.0]
    - [0.6, 0.6, 2.0, 2.5]

definitions:
  immune: [0, 0, 0, coverage]
  contacts: (1 - closure)*school + elsewhere
  force: q * contacts @ (I/N)

flows:
  - S -> E: force*S
  - E -> I: sigma*E
  - I -> R: gamma*I

infected: [E, I]
observe: I
transmission: q
