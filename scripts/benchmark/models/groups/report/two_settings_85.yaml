description: SEIR with silent cases and two matrices. Those with symptoms stay away from school.
groups: 85
states: {S: N - 1e-5*N, E: 0, A: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.055, sigma: 0.4, gamma: 0.22, silent: 0.45, eta: 0.7, attendance: 0.3}
definitions:
  at_school: school @ ((attendance*I + eta*A)/N)
  outside: elsewhere @ ((I + eta*A)/N)
flows:
  - S -> E: q*(at_school + outside)*S
  - E -> A: silent*sigma*E
  - E -> I: (1 - silent)*sigma*E
  - A -> R: gamma*A
  - I -> R: gamma*I
infected: [E, A, I]
observe: I
benchmark: {horizon: 365, data: [N, school, elsewhere]}
