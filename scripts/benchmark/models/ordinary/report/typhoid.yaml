description: Typhoid with carriers, bacteria in water and limited treatment. The values are made up.
time_unit: week
states: {S: 79000, I: 60, C: 400, R: 20540, B: 2000}
parameters:
  births: 38
  mu: 3.6e-4
  beta: 0.3
  carriage: 0.05
  ingestion: 0.02
  half: 200000
  illness: 4
  chronic: 0.04
  clearance: 0.002
  treatment: 0.2
  crowding: 0.005
  fatal: 0.003
  immunity: 104
  shed_i: 10
  shed_c: 2
  decay: 0.35
definitions:
  N: S + I + C + R
flows:
  - -> S: births
  - S -> I: (beta*(I + carriage*C)/N + ingestion*B/(half + B))*S
  - I -> C: chronic*I/illness
  - I -> R: (1 - chronic)*I/illness + treatment*I/(1 + crowding*I)
  - C -> R: clearance*C
  - R -> S: R/immunity
  - S ->: mu*S
  - I ->: (mu + fatal)*I
  - C ->: mu*C
  - R ->: mu*R
  - -> B: shed_i*I + shed_c*C
  - B ->: decay*B
infected: [I, C, B]
population: N
