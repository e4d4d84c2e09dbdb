# Births equal deaths, so the total is conserved; C only counts. Rates are per `unit` of time.
name: sirs
states: {S: N0*(1 - i0), I: N0*i0, R: 0, C: 0}
parameters: {beta: 0.5, gamma: 0.1, mu: 1/25550, omega: 0, N0: 1, i0: 0.01, unit: 1}
definitions:
  N: S + I + R
  incidence: unit*beta*S*I/N
equations:
  S: unit*(mu*N - mu*S + omega*R) - incidence
  I: incidence - unit*(gamma + mu)*I
  R: unit*(gamma*I - (mu + omega)*R)
  C: incidence
new_infections: {I: incidence}
infected: [I]
population: N
transmission: beta
