description: Rubella with vaccination at birth, in weeks. The holidays are a sum of conditions. The values are made up.
time_unit: week
forcing_period: 52
states: {S: 0.14, E: 3e-4, I: 3e-4, R: 0.8594}
parameters: {beta: 4.4, b1: 0.1, sigma: 0.7, gamma: 0.63, mu: 4e-4, p: 0.2}
definitions:
  week: mod(t, 52)
  season: 1 - 2*((14 <= week < 16) + (27 <= week < 35) + (week >= 50))
equations:
  S: (1 - p)*mu - beta*(1 + b1*season)*S*I - mu*S
  E: beta*(1 + b1*season)*S*I - (sigma + mu)*E
  I: sigma*E - (gamma + mu)*I
  R: p*mu + gamma*I - mu*R
new_infections: {E: beta*(1 + b1*season)*S*I}
infected: [E, I]
