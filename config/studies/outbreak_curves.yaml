description: The size, height and timing of one outbreak against R0, with and without a latent period.
model: sir
parameters: {beta: R0*gamma}
horizon: end
design: grid
vary:
  R0: {min: 0.52, max: 5, n: 113}
variants:
  SIR:
  SEIR: {model: seir}
figures:
  outcomes: [final_size, peak, peak_time]
