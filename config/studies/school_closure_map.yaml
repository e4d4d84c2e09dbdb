description: >-
  Transmissibility against the share of school contacts removed, in an outbreak among four age
  groups. The contact rates are illustrative.
model: seir_age
horizon: end
design: grid
vary:
  q: {min: 0.01, max: 0.06, n: 48}
  closure: {min: 0, max: 1, n: 48}
outcomes: [regime, r0, final_size, peak, peak_time]
