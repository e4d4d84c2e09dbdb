description: >-
  Beds against the recovery that they bring. With few beds the infection can persist although R0 is
  below 1, at a steady level or in waves. The waves begin at a Hopf point or a fold of cycles, and
  end on a saddle.
model: hospital_beds
design: grid
vary:
  mu1: {min: 10.35, max: 10.5, n: 64}
  b: {min: 0.01, max: 0.08, n: 64}
outcomes: [regime, fate, r0, prevalence, amplitude, period, n_endemic, equilibrium, equilibrium_type]
