# Ross and Macdonald's model, with two conserved totals.
name: vector_borne
states: {Sh: 990, Ih: 10, Sv: 5000, Iv: 0}
parameters: {a: 0.3, b: 0.2, c: 0.5, r: 0.05, g: 0.1}
flows:
  - Sh -> Ih: a*b*Sh*Iv/(Sh + Ih)
  - Ih -> Sh: r*Ih
  - Sv -> Iv: a*c*Sv*Ih/(Sh + Ih)
  - Iv -> Sv: g*Iv
infected: [Ih, Iv]
observe: Ih
population: Sh + Ih
transmission: b
