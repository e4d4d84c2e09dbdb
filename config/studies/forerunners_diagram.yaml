description: >-
  The four earlier models that the papers build on, as contact is scaled from its illustrative
  default.
model: moghadas_gumel_2003
design: grid
vary:
  contact: {min: 0.05, max: 2, n: 160}
outcomes: [regime, fate, r0, prevalence, amplitude, period, n_endemic, equilibrium, equilibrium_type]
variants:
  Moghadas_and_Gumel: {parameters: {beta: 0.2*contact}}
  Zhou_and_Cui: {model: zhou_cui_2011, parameters: {beta: 0.2*contact, alpha: 0.01}}
  Denes_and_Rost: {model: denes_rost_2016, parameters: {beta: 3*contact}}
  Upadhyay: {model: upadhyay_2017, parameters: {alpha: 6*contact}}
figures:
  outcomes: [r0, prevalence]
