# yaml-language-server: $schema=.schemas/study.schema.json
# A second study of the same model: one outbreak, with scenarios and uncertain parameters.
description: How much of one outbreak does distancing avert?
model: model.yaml

# With no births and lasting immunity the outbreak ends, so it can be followed to its end. A time
# may stand here instead.
parameters: {mu: 0, omega: 0}
horizon: end

# Numbers of your own. There are also final, value, max, min, mean, time_of_max and first.
outputs:
  cases: {total: incidence}
  days_above_5_percent: {total: I > 0.05}
outcomes: [cases, days_above_5_percent, peak]

# Each variant runs at the same points, and is compared with the baseline.
baseline: nothing
variants:
  nothing: {}
  distancing:
    definitions: {incidence: 'where(15 < t < 75, 0.6, 1)*beta*S*I'}

# Within 20% of the model's values, and within a factor of 10.
design: {method: sobol, n: 256}
vary:
  beta: {spread: 0.2}
  gamma: {spread: 0.2}
  I0: {factor: 10}
