description: >-
  Treatment against the nonlinearity of incidence, around Bai and Ren's Example 2. Nonlinear
  incidence makes the endemic state oscillate, and lets infection persist where R0 is below 1.
model: bai_ren_2015
design: grid
vary:
  tau: {min: 1, max: 1e4, n: 256, scale: log}
  alpha: {min: 1e-7, max: 1e-3, n: 256, scale: log}
