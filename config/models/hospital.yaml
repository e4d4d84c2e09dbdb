name: hospital
description: One outbreak in a city with limited hospital beds. The values are illustrative.
time_unit: day
states:
  S: N - 10
  E: 0
  I: {value: 10, description: infectious, units: people}
  H: {value: 0, description: in hospital, units: people}
  R: 0
  D: {value: 0, description: dead, units: people}
  L: {value: 0, description: 1 while contacts are cut}
parameters:
  N: {value: 1e6, description: population}
  R0: {value: 2.5, description: basic reproduction number}
  latent: {value: 3, description: latent period, units: day}
  infectious: {value: 5, description: infectious period, units: day}
  h: {value: 0.05, description: share of cases admitted}
  stay: {value: 10, description: length of stay, units: day}
  f: {value: 0.1, description: share of patients with a bed who die}
  capacity: {value: 5000, description: beds}
  cut: {value: 0.5, description: share of contacts that distancing removes}
definitions:
  no_bed: max(H - capacity, 0)
  dying: f*(H + no_bed)/stay      # patients without a bed die twice as often
flows:
  - S -> E: R0/infectious*(1 - cut*L)*S*I/N
  - E -> I: E/latent
  - I -> H: h*I/infectious
  - I -> R: (1 - h)*I/infectious
  - H -> D: dying
  - H -> R: H/stay - dying
equations: {L: 0}
infected: [E, I]
population: N
transmission: R0
outputs:
  deaths: {final: D}
  beds: {max: H}
  days_full: {total: H > capacity}
  days_cut: {total: L}
