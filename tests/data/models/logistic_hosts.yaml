# Anderson and others' fox rabies (Nature, 1981): hosts limit themselves, and may cycle.
name: logistic_hosts
states: {S: 0.1*K, E: 0, I: 0.01}
parameters: {a: 1, b: 0.5, K: 4, beta: 80, sigma: 13, alpha: 73}
definitions:
  crowding: (a - b)*(S + E + I)/K
equations:
  S: (a - b - crowding)*S - beta*S*I
  E: beta*S*I - (sigma + b + crowding)*E
  I: sigma*E - (alpha + b + crowding)*I
new_infections: {E: beta*S*I}
infected: [E, I]
observe: I
transmission: beta
