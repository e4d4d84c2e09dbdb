description: SEIRS over ten years with births and ageing, and a latent stage of minutes.
time_unit: year
groups: 85
states: {S: N - 1e-5*N, E: 0, I: 1e-5*N, R: 0}
parameters: {q: 4, sigma: 1e5, gamma: 26, omega: 1, births: 1e6, mu: 0.05}
definitions:
  met: contacts @ (I/N)
flows:
  - -> S: births*youngest
  - S -> E: q*met*S
  - E -> I: sigma*E
  - I -> R: gamma*I
  - R -> S: omega*R
  - S ->: mu*risk*S
  - E ->: mu*risk*E
  - I ->: mu*risk*I
  - R ->: mu*risk*R
infected: [E, I]
benchmark: {horizon: 10, data: [N, contacts, risk, youngest], ageing: 1}
