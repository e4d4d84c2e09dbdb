description: HIV in two risk groups, with prophylaxis, diagnosis and treatment. The values are made up.
time_unit: year
states: {S1: 45000, P: 0, A1: 100, C1: 2500, D1: 1000, T1: 500, S2: 440000, A2: 50, C2: 2000, D2: 800, T2: 400, Z: 300}
parameters:
  entries: 12500
  risky: 0.12
  active: 40
  c1: 9
  c2: 1.1
  beta: 0.045
  acute: 8
  aware: 0.6
  treated: 0.05
  uptake: 0.08
  adherence: 2
  efficacy: 0.8
  acute_stage: 0.25
  to_aids: 9
  testing: 0.3
  linkage: 0.9
  dropout: 0.1
  survival: 2
definitions:
  N1: S1 + P + A1 + C1 + D1 + T1
  N2: S2 + A2 + C2 + D2 + T2
  risk: beta*(c1*(acute*A1 + C1 + aware*D1 + treated*T1) + c2*(acute*A2 + C2 + aware*D2 + treated*T2))/(c1*N1 + c2*N2)
flows:
  - -> S1: risky*entries
  - -> S2: (1 - risky)*entries
  - S1 -> P: uptake*S1
  - P -> S1: P/adherence
  - S1 -> A1: c1*risk*S1
  - P -> A1: (1 - efficacy)*c1*risk*P
  - S2 -> A2: c2*risk*S2
  - A1 -> C1: A1/acute_stage
  - A2 -> C2: A2/acute_stage
  - C1 -> D1: testing*C1
  - C2 -> D2: testing*C2
  - D1 -> T1: linkage*D1
  - D2 -> T2: linkage*D2
  - T1 -> D1: dropout*T1
  - T2 -> D2: dropout*T2
  - C1 -> Z: C1/to_aids
  - C2 -> Z: C2/to_aids
  - D1 -> Z: D1/to_aids
  - D2 -> Z: D2/to_aids
  - Z ->: Z/survival
  - S1 ->: S1/active
  - P ->: P/active
  - A1 ->: A1/active
  - C1 ->: C1/active
  - D1 ->: D1/active
  - T1 ->: T1/active
  - S2 ->: S2/active
  - A2 ->: A2/active
  - C2 ->: C2/active
  - D2 ->: D2/active
  - T2 ->: T2/active
infected: [A1, C1, D1, T1, A2, C2, D2, T2, Z]
population: N1 + N2
