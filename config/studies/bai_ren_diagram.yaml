description: >-
  Equilibria and cycles of Bai and Ren's model as treatment grows, with incidence nearly bilinear
  (a forward bifurcation and two Hopf points) and strongly nonlinear (a backward bifurcation).
model: bai_ren_2015
design: grid
vary:
  tau: {min: 1, max: 1e5, n: 400, scale: log}
variants:
  weak_nonlinearity: {parameters: {alpha: 2e-6}}
  strong_nonlinearity: {parameters: {alpha: 1e-3}}
