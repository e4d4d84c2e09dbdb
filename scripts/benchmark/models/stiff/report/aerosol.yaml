description: SEIR spread by the air around each group, which clears within minutes.
groups: 85
states: {S: N - 1e-5*N, E: 0, I: 1e-5*N, R: 0, W: 0}
parameters: {q: 0.035, clearance: 150, latent: 3, infectious: 5}
definitions:
  met: contacts @ W
flows:
  - S -> E: q*met*S
  - E -> I: E/latent
  - I -> R: I/infectious
  - -> W: clearance*I/N
  - W ->: clearance*W
infected: [E, I, W]
population: S + E + I + R
benchmark: {horizon: 365, data: [N, contacts]}
