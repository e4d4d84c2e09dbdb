description: Dengue in people and in mosquitoes with an aquatic stage. The values are made up.
time_unit: day
states: {Sh: 249980, Eh: 0, Ih: 20, Rh: 0, Aq: 600000, Sv: 550000, Ev: 0, Iv: 0}
parameters:
  life: 26000
  bites: 0.55
  beta_h: 0.35
  beta_v: 0.35
  intrinsic: 5.5
  viraemia: 5
  eggs: 5
  capacity: 750000
  maturation: 0.085
  mu_a: 0.22
  mosquito_life: 11
  extrinsic: 10
definitions:
  Nh: Sh + Eh + Ih + Rh
flows:
  - -> Sh: Nh/life
  - Sh -> Eh: bites*beta_h*Iv*Sh/Nh
  - Eh -> Ih: Eh/intrinsic
  - Ih -> Rh: Ih/viraemia
  - Sh ->: Sh/life
  - Eh ->: Eh/life
  - Ih ->: Ih/life
  - Rh ->: Rh/life
  - -> Aq: eggs*(1 - Aq/capacity)*(Sv + Ev + Iv)
  - Aq -> Sv: maturation*Aq
  - Aq ->: mu_a*Aq
  - Sv -> Ev: bites*beta_v*Ih*Sv/Nh
  - Ev -> Iv: Ev/extrinsic
  - Sv ->: Sv/mosquito_life
  - Ev ->: Ev/mosquito_life
  - Iv ->: Iv/mosquito_life
infected: [Eh, Ih, Ev, Iv]
population: Nh
