description: >-
  Transmission against the share of infections that pass through latency, in Wang's three systems,
  with m = d + epsilon as the paper defines it. Latency is long here, so that most of the latent
  die first; the values are illustrative.
model: wang_2012
parameters: {A: 0.5, epsilon: 0.002}
design: grid
vary:
  beta: {min: 3e-3, max: 0.3, n: 64, scale: log}
  mu: {min: 0, max: 1, n: 64}
outcomes: [regime, fate, r0, prevalence, amplitude, period, n_endemic, equilibrium, equilibrium_type]
variants:
  full: {initial: {S: 45, E: 2, I: 3}}
  reduced: {model: wang_2012_reduced, parameters: {m: d + epsilon}, initial: {N: 50}}
  limit: {model: wang_2012_limit, parameters: {m: d + epsilon}, initial: {E: 2, I: 3}}
