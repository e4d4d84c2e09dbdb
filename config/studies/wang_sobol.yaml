description: What sets the endemic level in Wang's model, around the rates of the paper's Figure 4.
model: wang_2012
design: {method: sobol, n: 2048, seed: 1}
vary:
  beta: {min: 0.25, max: 1}
  alpha: {min: 0.2, max: 0.8}
  mu: {min: 0, max: 1}
  epsilon: {min: 0.05, max: 0.2}
  gamma: {min: 0.25, max: 1}
outcomes: [regime, r0, prevalence, peak]
