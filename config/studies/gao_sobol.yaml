description: >-
  Gao et al.'s example with each of eight rates within a factor of two of the paper's Table 2, with
  the interactions between pairs of them.
model: gao_2018
design: {method: sobol, n: 4096, seed: 1, second_order: true}
vary:
  m: {min: 0.4, max: 1.6, scale: log}
  n: {min: 1, max: 4, scale: log}
  mu: {min: 0.2, max: 0.8, scale: log}
  eta: {min: 0.1, max: 0.4, scale: log}
  delta1: {min: 0.4, max: 1.6, scale: log}
  delta2: {min: 0.25, max: 1, scale: log}
  gamma: {min: 0.15, max: 0.6, scale: log}
  a: {min: 1, max: 4, scale: log}
outcomes: [regime, r0, prevalence]
