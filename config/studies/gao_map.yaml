description: >-
  The families in Remark 2.1 of Gao et al.: saturated, Beddington-DeAngelis and Crowley-Martin
  incidence, each with treatment γI/(1 + bI) (holling), γI/(I + a) (monod) and γ arctan I. Incidence
  saturates weakly here, outside their hypothesis (H3), so infection can persist where R0 is below 1.
model: gao_2018
parameters: {A: 30, n: 0.1, k: 0.05, q: 1, a: 0.5, b: 1}
design: grid
vary:
  m: {min: 0.04, max: 2, n: 64, scale: log}
  gamma: {min: 0.1, max: 10, n: 64, scale: log}
outcomes: [regime, fate, r0, prevalence, amplitude, period, n_endemic, equilibrium, equilibrium_type, direction, r0_critical]
# Theorem 3.1 reads g'(0) and g(A/delta0), so each treatment g brings its own.
variants:
  saturated_holling:
    definitions:
      incidence: m*S*I/(1 + n*I^q)
      treatment: gamma*I/(1 + b*I)
      treatment_slope: gamma
      treatment_full: gamma*A/(delta0 + b*A)
  saturated_monod:
    definitions:
      incidence: m*S*I/(1 + n*I^q)
      treatment: gamma*I/(I + a)
      treatment_slope: gamma/a
      treatment_full: gamma*A/(A + a*delta0)
  saturated_arctan:
    definitions:
      incidence: m*S*I/(1 + n*I^q)
      treatment: gamma*atan(I)
      treatment_slope: gamma
      treatment_full: gamma*atan(A/delta0)
  beddington_holling:
    definitions:
      incidence: m*S*I/(1 + k*S + n*I)
      treatment: gamma*I/(1 + b*I)
      treatment_slope: gamma
      treatment_full: gamma*A/(delta0 + b*A)
  beddington_monod:
    definitions:
      incidence: m*S*I/(1 + k*S + n*I)
      treatment: gamma*I/(I + a)
      treatment_slope: gamma/a
      treatment_full: gamma*A/(A + a*delta0)
  beddington_arctan:
    definitions:
      incidence: m*S*I/(1 + k*S + n*I)
      treatment: gamma*atan(I)
      treatment_slope: gamma
      treatment_full: gamma*atan(A/delta0)
  crowley_holling:
    definitions:
      incidence: m*S*I/(1 + k*S + n*I + k*n*S*I)
      treatment: gamma*I/(1 + b*I)
      treatment_slope: gamma
      treatment_full: gamma*A/(delta0 + b*A)
  crowley_monod:
    definitions:
      incidence: m*S*I/(1 + k*S + n*I + k*n*S*I)
      treatment: gamma*I/(I + a)
      treatment_slope: gamma/a
      treatment_full: gamma*A/(A + a*delta0)
  crowley_arctan:
    definitions:
      incidence: m*S*I/(1 + k*S + n*I + k*n*S*I)
      treatment: gamma*atan(I)
      treatment_slope: gamma
      treatment_full: gamma*atan(A/delta0)
