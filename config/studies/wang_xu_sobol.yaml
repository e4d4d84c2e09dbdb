description: Which properties of the vaccine and of the disease matter in Wang and Xu's model, around their example.
model: wang_xu_2015
design: {method: sobol, n: 2048, seed: 1}
vary:
  beta: {min: 1.5, max: 5}
  p: {min: 0, max: 1}
  tau: {min: 0, max: 1}
  omega: {min: 0.1, max: 1.5}
  eta: {min: 0, max: 0.3}
  delta: {min: 0.05, max: 0.5}
outcomes: [regime, r0, prevalence]
