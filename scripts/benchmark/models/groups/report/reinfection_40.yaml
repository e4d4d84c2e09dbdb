description: SIR whose immunity wanes in two steps, the second of which protects in part.
groups: 40
states: {S: N - 1e-5*N, I: 1e-5*N, R: 0, W: 0}
parameters: {q: 0.025, infectious: 6, full: 120, partial: 300, protection: 0.5}
definitions:
  met: contacts @ (I/N)
flows:
  - S -> I: q*met*S
  - W -> I: (1 - protection)*q*met*W
  - I -> R: I/infectious
  - R -> W: R/full
  - W -> S: W/partial
infected: [I]
observe: I
benchmark: {horizon: 730, data: [N, contacts]}
