description: One outbreak in a closed population with uncertain R0, latent and infectious periods, followed over time.
model: seir
parameters: {beta: R0*gamma}
horizon: end
design: {method: lhs, n: 2000, seed: 1}
vary:
  R0: {distribution: triangular, min: 1.3, mode: 2, max: 3.5}
  gamma: {min: 0.7, max: 1.4}
  sigma: {min: 1, max: 4}
times: {min: 0, max: 40, n: 81}
outcomes: [regime, final_size, peak, peak_time]
