name: seir_seasonal
description: >-
  SEIR model with births and seasonal transmission in a population of size 1. The values are
  illustrative of measles, and give an outbreak every second year.
source: The classical SEIR model with sinusoidal forcing.
time_unit: year
forcing_period: 1
states: {S: 0.06, E: 0.001, I: 0.001, R: 0.938}
parameters:
  mu: {value: 0.02, description: birth and death rate, units: 1/year}
  b0: {value: 1000, description: mean transmission rate, units: 1/year}
  b1: {value: 0.18, description: relative amplitude of the seasons}
  sigma: {value: 365/8, description: rate of becoming infectious, units: 1/year}
  gamma: {value: 73, description: recovery rate, units: 1/year}
definitions:
  incidence: b0*(1 + b1*cos(2*pi*t))*S*I
flows:
  - -> S: mu
  - S -> E: incidence
  - E -> I: sigma*E
  - I -> R: gamma*I
  - S ->: mu*S
  - E ->: mu*E
  - I ->: mu*I
  - R ->: mu*R
infected: [E, I]
observe: I
transmission: b0
