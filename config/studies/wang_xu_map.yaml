description: >-
  Waning against efficacy of a vaccine that 90% receive, in Wang and Xu's model, with the region
  where their condition for global stability holds. Other values are those of the paper's example.
model: wang_xu_2015
parameters: {p: 0.9}
design: grid
vary:
  omega: {min: 0.01, max: 10, n: 96, scale: log}
  tau: {min: 0, max: 1, n: 96}
outcomes: [regime, fate, r0, prevalence, amplitude, period, n_endemic, equilibrium, equilibrium_type]
figures:
  outline: [Theorem 5.2]
