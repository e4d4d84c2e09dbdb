description: Influenza with silent cases and antiviral treatment, in shares. The values are made up.
time_unit: day
states: {S: 1 - seed, L: 0, I: seed, A: 0, T: 0, R: 0, D: 0}
parameters:
  seed: 1e-5
  beta: 0.62
  delta: 0.5
  sigma: 0.4
  kappa: 0.53
  p: 0.66
  alpha: 0.24
  eta: 0.24
  alpha_t: 0.32
  phi: 0.15
  stock: 0.02
  fatal: 0.01
flows:
  - S -> L: beta*S*(I + delta*A + sigma*T)
  - L -> I: p*kappa*L
  - L -> A: (1 - p)*kappa*L
  - I -> T: phi*I/(1 + I/stock)
  - I -> R: (1 - fatal)*alpha*I
  - I -> D: fatal*alpha*I
  - A -> R: eta*A
  - T -> R: alpha_t*T
infected: [L, I, A, T]
