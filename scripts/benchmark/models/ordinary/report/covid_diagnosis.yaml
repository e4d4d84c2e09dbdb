description: COVID-19 by diagnosis and severity, in shares, in the form of Giordano et al. (2020). The values are made up.
time_unit: day
states: {S: 0.999996, I: 3e-6, D: 5e-7, A: 3e-7, R: 2e-7, T: 0, H: 0, E: 0}
parameters:
  alpha: 0.45
  beta: 0.01
  gamma: 0.32
  delta: 0.01
  epsilon: 0.15
  theta: 0.35
  zeta: 0.1
  eta: 0.1
  mu: 0.015
  nu: 0.025
  tau: 0.012
  lambda: 0.04
  rho: 0.04
  kappa: 0.02
  xi: 0.02
  sigma: 0.02
definitions:
  incidence: S*(alpha*I + beta*D + gamma*A + delta*R)
equations:
  S: -incidence
  I: incidence - (epsilon + zeta + lambda)*I
  D: epsilon*I - (eta + rho)*D
  A: zeta*I - (theta + mu + kappa)*A
  R: eta*D + theta*A - (nu + xi)*R
  T: mu*A + nu*R - (sigma + tau)*T
  H: lambda*I + rho*D + kappa*A + xi*R + sigma*T
  E: tau*T
new_infections: {I: incidence}
infected: [I, D, A, R, T]
