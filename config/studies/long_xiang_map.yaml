description: >-
  Transmission against the nonlinearity of incidence in Long and Xiang's model. Above the threshold
  alpha_prime the bifurcation at R0 = 1 is backward. The parameter values are illustrative.
model: long_xiang_2011
parameters: {tau: 1, omega: 0.5, sigma: 1}
design: grid
vary:
  beta: {min: 1e-5, max: 1e-2, n: 128, scale: log}
  alpha: {min: 1e-4, max: 1, n: 128, scale: log}
outcomes: [regime, fate, r0, prevalence, amplitude, period, n_endemic, equilibrium, equilibrium_type, direction, r0_critical]
figures:
  outline: ["Theorem 3.2, two endemic equilibria"]
