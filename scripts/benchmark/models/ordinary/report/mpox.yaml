description: Mpox in people and in rodents, with isolation and vaccination. The values are made up.
time_unit: day
states: {Sh: 199990, V: 0, Eh: 5, Ih: 5, Q: 0, Rh: 0, Sr: 19900, Er: 50, Ir: 50, Rr: 0}
parameters:
  births_h: 9
  life_h: 22000
  births_r: 28
  life_r: 700
  beta_hh: 0.19
  beta_rh: 0.002
  beta_rr: 0.11
  vaccination: 0.001
  efficacy: 0.8
  incubation: 9
  isolation: 0.04
  illness: 18
  delta_h: 0.002
  latent_r: 7
  illness_r: 20
  delta_r: 0.012
definitions:
  Nh: Sh + V + Eh + Ih + Q + Rh
  Nr: Sr + Er + Ir + Rr
  force: beta_hh*Ih/(Nh - Q) + beta_rh*Ir/Nr
flows:
  - -> Sh: births_h
  - Sh -> V: vaccination*Sh
  - Sh -> Eh: force*Sh
  - V -> Eh: (1 - efficacy)*force*V
  - Eh -> Ih: Eh/incubation
  - Ih -> Q: isolation*Ih
  - Ih -> Rh: Ih/illness
  - Q -> Rh: Q/illness
  - Sh ->: Sh/life_h
  - V ->: V/life_h
  - Eh ->: Eh/life_h
  - Ih ->: (1/life_h + delta_h)*Ih
  - Q ->: (1/life_h + delta_h)*Q
  - Rh ->: Rh/life_h
  - -> Sr: births_r
  - Sr -> Er: beta_rr*Sr*Ir/Nr
  - Er -> Ir: Er/latent_r
  - Ir -> Rr: Ir/illness_r
  - Sr ->: Sr/life_r
  - Er ->: Er/life_r
  - Ir ->: (1/life_r + delta_r)*Ir
  - Rr ->: Rr/life_r
infected: [Eh, Ih, Q, Er, Ir]
population: Nh
