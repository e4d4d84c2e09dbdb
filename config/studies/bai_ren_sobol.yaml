description: Which parameters decide whether Bai and Ren's model settles or oscillates, and how many it infects.
model: bai_ren_2015
design: {method: sobol, n: 1024, seed: 1}
vary:
  beta: {min: 2e-5, max: 1e-4, scale: log}
  alpha: {min: 1e-7, max: 2e-5, scale: log}
  tau: {min: 5, max: 100, scale: log}
  epsilon: {min: 10, max: 40}
  p: {min: 0.3, max: 0.9}
outcomes: [regime, r0, prevalence, amplitude, final_size]
