description: Tuberculosis with HIV, reinfection and treatment of both. The values are made up.
time_unit: year
states:
  {S: 620000, L: 300000, T: 3000, R: 20000, H: 35000, A: 3000, C: 2000, LH: 15000, TH: 600, RH: 400,
   TA: 200, LC: 800}
parameters:
  recruits: 21000
  life: 55
  beta_t: 9
  beta_h: 0.16
  eta_a: 1.4
  eta_c: 0.08
  fast: 0.08
  fast_h: 0.35
  reinfection: 0.35
  k: 0.0012
  k_h: 0.05
  tau: 1.2
  tau_h: 1.5
  relapse: 0.01
  to_aids: 9
  art: 0.15
  art_a: 0.6
  dropout: 0.06
  d_t: 0.2
  d_a: 0.4
  d_ta: 0.9
definitions:
  N: S + L + T + R + H + A + C + LH + TH + RH + TA + LC
  tb: beta_t*(T + TH + TA)/N
  hiv: beta_h*(H + LH + TH + RH + eta_a*(A + TA) + eta_c*(C + LC))/N
flows:
  - -> S: recruits
  - S -> L: (1 - fast)*tb*S
  - S -> T: fast*tb*S
  - L -> T: (k + reinfection*fast*tb)*L
  - T -> R: tau*T
  - R -> T: relapse*R
  - R -> L: reinfection*tb*R
  - S -> H: hiv*S
  - L -> LH: hiv*L
  - T -> TH: hiv*T
  - R -> RH: hiv*R
  - H -> LH: (1 - fast_h)*tb*H
  - H -> TH: fast_h*tb*H
  - LH -> TH: (k_h + reinfection*fast_h*tb)*LH
  - TH -> RH: tau_h*TH
  - H -> A: H/to_aids
  - RH -> A: RH/to_aids
  - TH -> TA: TH/to_aids
  - A -> TA: fast_h*tb*A
  - TA -> A: tau_h*TA
  - H -> C: art*H
  - A -> C: art_a*A
  - LH -> LC: art*LH
  - C -> LC: tb*C
  - C -> H: dropout*C
  - LC -> LH: dropout*LC
  - S ->: S/life
  - L ->: L/life
  - T ->: (1/life + d_t)*T
  - R ->: R/life
  - H ->: H/life
  - A ->: (1/life + d_a)*A
  - C ->: C/life
  - LH ->: LH/life
  - TH ->: (1/life + d_t)*TH
  - RH ->: RH/life
  - TA ->: (1/life + d_ta)*TA
  - LC ->: LC/life
infected: [L, T, H, A, C, LH, TH, RH, TA, LC]
