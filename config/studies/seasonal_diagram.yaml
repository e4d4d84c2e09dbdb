description: >-
  Stronger seasons turn annual outbreaks of a measles-like disease into biennial ones and, at a
  higher rate of transmission, into chaos.
model: seir_seasonal
design: grid
vary:
  b1: {min: 0.01, max: 0.3, n: 146}
variants:
  moderate_transmission: {parameters: {b0: 1000, sigma: 365/8, gamma: 73}}
  high_transmission: {parameters: {b0: 1800, sigma: 35.84, gamma: 100}}
# Each job pays for its slowest orbit, so one job is quicker than two.
shard_size: 1000
outcomes: [regime, fate, r0, prevalence, period, log10_trough, lyapunov]
figures:
  outcomes: [period, log10_trough, lyapunov]
