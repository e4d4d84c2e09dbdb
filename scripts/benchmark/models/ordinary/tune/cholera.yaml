description: Cholera with hyperinfectious bacteria, in the form of Hartley et al. (2006). The values are made up.
time_unit: day
states: {S: 9999, I: 1, R: 0, BH: 0, BL: 0}
parameters:
  births: 0.9
  life: 11000
  beta_h: 0.2
  beta_l: 0.2
  kappa_h: 1500
  kappa_l: 1e6
  shedding: 1.2
  fresh: 0.3
  survival: 30
  illness: 5
flows:
  - -> S: births
  - S -> I: (beta_h*BH/(kappa_h + BH) + beta_l*BL/(kappa_l + BL))*S
  - I -> R: I/illness
  - S ->: S/life
  - I ->: I/life
  - R ->: R/life
  - -> BH: shedding*I
  - BH -> BL: BH/fresh
  - BL ->: BL/survival
infected: [I, BH, BL]
population: S + I + R
