description: Malaria with partial immunity and logistic mosquitoes, in the form of Chitnis et al. (2006). The values are made up.
time_unit: day
states: {Sh: 500, Eh: 10, Ih: 30, Rh: 0, Sv: 4000, Ev: 100, Iv: 50}
parameters:
  arrivals: 0.03
  psi_h: 1e-4
  psi_v: 0.13
  sigma_v: 0.45
  sigma_h: 18
  beta_hv: 0.025
  beta_vh: 0.45
  beta_vr: 0.045
  nu_h: 0.09
  nu_v: 0.085
  gamma: 0.004
  delta: 8e-5
  rho: 6e-4
  mu1_h: 2e-5
  mu2_h: 3e-7
  mu1_v: 0.035
  mu2_v: 2e-5
definitions:
  Nh: Sh + Eh + Ih + Rh
  Nv: Sv + Ev + Iv
  bites: sigma_v*sigma_h/(sigma_v*Nv + sigma_h*Nh)
  death_h: mu1_h + mu2_h*Nh
  death_v: mu1_v + mu2_v*Nv
flows:
  - -> Sh: arrivals + psi_h*Nh
  - Sh -> Eh: bites*beta_hv*Iv*Sh
  - Eh -> Ih: nu_h*Eh
  - Ih -> Rh: gamma*Ih
  - Rh -> Sh: rho*Rh
  - Sh ->: death_h*Sh
  - Eh ->: death_h*Eh
  - Ih ->: (death_h + delta)*Ih
  - Rh ->: death_h*Rh
  - -> Sv: psi_v*Nv
  - Sv -> Ev: bites*(beta_vh*Ih + beta_vr*Rh)*Sv
  - Ev -> Iv: nu_v*Ev
  - Sv ->: death_v*Sv
  - Ev ->: death_v*Ev
  - Iv ->: death_v*Iv
infected: [Eh, Ih, Rh, Ev, Iv]
new_infections: {Eh: bites*beta_hv*Iv*Sh, Ev: bites*(beta_vh*Ih + beta_vr*Rh)*Sv}
population: Nh
