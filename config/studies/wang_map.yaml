description: >-
  Transmission against the share of infections that pass through latency, in Wang's three systems,
  with the rates of the paper's Figure 1 and m = d + epsilon as the paper defines it.
model: wang_2012
parameters: {A: 0.5}
design: grid
vary:
  beta: {min: 1e-3, max: 0.1, n: 64, scale: log}
  mu: {min: 0, max: 1, n: 64}
variants:
  full: {initial: {S: 45, E: 2, I: 3}}
  reduced: {model: wang_2012_reduced, parameters: {m: d + epsilon}, initial: {N: 50}}
  limit: {model: wang_2012_limit, parameters: {m: d + epsilon}, initial: {E: 2, I: 3}}
