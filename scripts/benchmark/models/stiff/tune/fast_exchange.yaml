description: SEIR whose susceptibles take up and drop their protection many times a day.
groups: 85
states: {S: N - 1e-5*N, P: 0, E: 0, I: 1e-5*N, R: 0}
parameters: {q: 0.045, uptake: 200, lapse: 400, efficacy: 0.7, latent: 3, infectious: 5}
definitions:
  met: contacts @ (I/N)
flows:
  - S -> P: uptake*S
  - P -> S: lapse*P
  - S -> E: q*met*S
  - P -> E: (1 - efficacy)*q*met*P
  - E -> I: E/latent
  - I -> R: I/infectious
infected: [E, I]
benchmark: {horizon: 365, data: [N, contacts]}
