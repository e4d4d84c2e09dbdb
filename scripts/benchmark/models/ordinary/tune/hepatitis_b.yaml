description: Hepatitis B with carriers and infection at birth, in shares, in the form of Zou et al. (2010). The values are made up.
time_unit: year
states: {S: 0.55, L: 0.002, I: 0.003, C: 0.07, R: 0.375, V: 0}
parameters:
  mu: 0.013
  mu0: 0.012
  mu1: 0.002
  omega: 0.3
  nu: 0.12
  psi: 0.08
  beta: 2.2
  epsilon: 0.16
  sigma: 6
  gamma1: 4
  gamma2: 0.025
  gamma3: 0.04
  q: 0.3
equations:
  S: mu*omega*(1 - nu*C) + psi*V - (mu0 + beta*I + epsilon*beta*C + gamma3)*S
  L: (beta*I + epsilon*beta*C)*S - (mu0 + sigma)*L
  I: sigma*L - (mu0 + gamma1)*I
  C: mu*omega*nu*C + q*gamma1*I - (mu0 + mu1 + gamma2)*C
  R: gamma2*C + (1 - q)*gamma1*I - mu0*R
  V: mu*(1 - omega) + gamma3*S - (mu0 + psi)*V
new_infections: {L: (beta*I + epsilon*beta*C)*S}
infected: [L, I, C]
