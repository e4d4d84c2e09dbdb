description: SIRS with one reservoir of a pathogen that decays within a minute.
groups: 85
shared: [W]
states: {S: N - 1e-5*N, I: 1e-5*N, R: 0, W: 0}
parameters: {q: 0.018, ingestion: 0.2, half: 3e7, decay: 5000, gamma: 0.2, immunity: 200}
definitions:
  met: contacts @ (I/N)
  cases: sum(I)
flows:
  - S -> I: (q*met + ingestion*W/(half + W))*S
  - I -> R: gamma*I
  - R -> S: R/immunity
  - -> W: decay*cases
  - W ->: decay*W
infected: [I, W]
population: S + I + R
benchmark: {horizon: 365, data: [N, contacts]}
