description: Zika spread by mosquitoes and by sex, in the form of Gao et al. (2016). The values are made up.
time_unit: day
states: {Sh: 1 - seed, Eh: 0, I1: seed, I2: 0, Ah: 0, Rh: 0, Sv: 1, Ev: 0, Iv: 0}
parameters:
  seed: 1e-4
  a: 0.55
  b: 0.4
  c: 0.5
  m: 6
  beta: 0.05
  kappa: 0.6
  tau: 0.3
  eta: 0.1
  theta: 0.22
  nu_h: 0.2
  nu_v: 0.1
  gamma1: 0.2
  gamma2: 0.05
  gamma: 0.14
  mu_v: 0.07
definitions:
  on_people: a*b*m*Iv + beta*(kappa*Eh + I1 + tau*I2)
  on_mosquitoes: a*c*(eta*Eh + I1)
equations:
  Sh: -on_people*Sh
  Eh: theta*on_people*Sh - nu_h*Eh
  I1: nu_h*Eh - gamma1*I1
  I2: gamma1*I1 - gamma2*I2
  Ah: (1 - theta)*on_people*Sh - gamma*Ah
  Rh: gamma2*I2 + gamma*Ah
  Sv: mu_v - on_mosquitoes*Sv - mu_v*Sv
  Ev: on_mosquitoes*Sv - (nu_v + mu_v)*Ev
  Iv: nu_v*Ev - mu_v*Iv
new_infections: {Eh: theta*on_people*Sh, Ah: (1 - theta)*on_people*Sh, Ev: on_mosquitoes*Sv}
infected: [Eh, I1, I2, Ah, Ev, Iv]
population: Sh + Eh + I1 + I2 + Ah + Rh
