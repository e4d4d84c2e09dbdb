description: Where a virus is cleared, where it lasts unopposed, and where it keeps an immune response up.
model: within_host
design: grid
vary:
  beta: {min: 1e-4, max: 0.05, n: 96, scale: log}
  c: {min: 0.05, max: 5, n: 96, scale: log}
outcomes: [regime, fate, r0, prevalence, amplitude, period, n_endemic, equilibrium, equilibrium_type, survivors, long_run]
figures:
  outcomes: [r0, long_run]
