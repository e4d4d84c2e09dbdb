description: Ebola with hospitals and funerals, in the form of Legrand et al. (2007). The values are made up.
time_unit: day
states: {S: N - 5, E: 0, I: 5, H: 0, F: 0, R: 0}
parameters:
  N: 470000
  beta_i: 0.2
  beta_h: 0.09
  beta_f: 0.55
  incubation: 9
  to_hospital: 4
  to_death: 10
  to_recovery: 14
  hospital_death: 6
  hospital_recovery: 11
  to_burial: 2
  theta: 0.4
  delta1: 0.65
  delta2: 0.55
flows:
  - S -> E: (beta_i*I + beta_h*H + beta_f*F)*S/N
  - E -> I: E/incubation
  - I -> H: theta*I/to_hospital
  - I -> F: (1 - theta)*delta1*I/to_death
  - I -> R: (1 - theta)*(1 - delta1)*I/to_recovery
  - H -> F: delta2*H/hospital_death
  - H -> R: (1 - delta2)*H/hospital_recovery
  - F -> R: F/to_burial
infected: [E, I, H, F]
