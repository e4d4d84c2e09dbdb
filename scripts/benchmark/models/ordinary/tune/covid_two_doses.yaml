description: COVID-19 with two doses of a leaky vaccine, silent cases and hospitals. The values are made up.
time_unit: day
states: {S: 4999400, V1: 0, V2: 0, E: 300, P: 100, A: 80, I: 120, H: 0, R: 0, D: 0}
parameters:
  beta: 0.48
  eta_p: 0.8
  eta_a: 0.5
  eta_h: 0.1
  rollout: 0.004
  interval: 28
  efficacy1: 0.5
  efficacy2: 0.8
  protection: 270
  latent: 3
  presymptomatic: 2
  infectious: 6
  stay: 11
  immunity: 360
  silent: 0.35
  admitted: 0.04
  fatal: 0.15
definitions:
  N: S + V1 + V2 + E + P + A + I + H + R
  force: beta*(eta_p*P + eta_a*A + I + eta_h*H)/N
flows:
  - S -> V1: rollout*S
  - V1 -> V2: V1/interval
  - V2 -> S: V2/protection
  - S -> E: force*S
  - V1 -> E: (1 - efficacy1)*force*V1
  - V2 -> E: (1 - efficacy2)*force*V2
  - E -> P: E/latent
  - P -> A: silent*P/presymptomatic
  - P -> I: (1 - silent)*P/presymptomatic
  - A -> R: A/infectious
  - I -> H: admitted*I/infectious
  - I -> R: (1 - admitted)*I/infectious
  - H -> D: fatal*H/stay
  - H -> R: (1 - fatal)*H/stay
  - R -> S: R/immunity
infected: [E, P, A, I, H]
