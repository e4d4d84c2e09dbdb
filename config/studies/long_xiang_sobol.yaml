description: >-
  How vaccination, waning, treatment and vertical transmission bear on Long and Xiang's model, where
  incidence is nearly bilinear. The ranges are illustrative.
model: long_xiang_2011
parameters: {alpha: 0.001}
design: {method: sobol, n: 1024, seed: 1}
vary:
  beta: {min: 0.05, max: 0.4}
  b: {min: 0.2, max: 0.9}
  p: {min: 0.5, max: 1}
  omega: {min: 0.02, max: 0.2, scale: log}
  tau: {min: 20, max: 80}
outcomes: [regime, r0, prevalence, final_size]
