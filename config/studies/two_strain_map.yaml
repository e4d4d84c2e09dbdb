description: Which of two strains lasts, and where superinfection lets both do so.
model: superinfection
design: grid
vary:
  beta1: {min: 0.2, max: 20, n: 96, scale: log}
  beta2: {min: 0.5, max: 20, n: 96, scale: log}
outcomes: [regime, fate, r0, prevalence, amplitude, period, n_endemic, equilibrium, equilibrium_type, survivors, long_run]
variants:
  competition: {parameters: {s: 0}}
  superinfection: {parameters: {s: 1}}
figures:
  outcomes: [prevalence]
