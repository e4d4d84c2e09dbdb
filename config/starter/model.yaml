# yaml-language-server: $schema=.schemas/model.schema.json
# A model: the compartments, and the flows between them. Try `episweep describe model.yaml`.
name: sirs_vaccine
description: SIRS with vaccination at birth.
time_unit: day

# Initial values: numbers, or expressions in the parameters.
states: {S: 1 - I0, I: I0, R: 0}

# Defaults. A study varies some of them.
parameters:
  beta: {value: 0.5, description: transmission rate, units: 1/day}
  gamma: {value: 1/7, description: recovery rate, units: 1/day}
  mu: {value: 1/25550, description: birth and death rate, units: 1/day}
  omega: {value: 1/365, description: rate at which immunity wanes, units: 1/day}
  p: {value: 0.2, description: share vaccinated at birth}
  I0: 1e-4

# Named expressions, which a study can replace.
definitions:
  incidence: beta*S*I

# FROM -> TO: rate. An empty side is a birth or a death.
flows:
  - -> S: (1 - p)*mu
  - -> R: p*mu
  - S -> I: incidence
  - I -> R: gamma*I
  - R -> S: omega*R
  - S ->: mu*S
  - I ->: mu*I
  - R ->: mu*R

# The states that carry infection. R0 is derived from them.
infected: [I]

# The parameter that is moved to find what happens at R0 = 1.
transmission: beta
