# yaml-language-server: $schema=.schemas/study.schema.json
# A study: which parameters vary, and how. Try `episweep check study.yaml`, then
# `episweep run study.yaml`, and open results/index.html.
description: Where does the disease persist?

# A path relative to this file, or a name from `episweep models`.
model: model.yaml

# Changes to the model's defaults.
parameters: {p: 0.5}

# A grid of two parameters gives maps. For sensitivity indices, write
#   design: {method: sobol, n: 1024}
# and remove `n` from each parameter below.
design: grid
vary:
  beta: {min: 0.05, max: 0.6, n: 48}
  gamma: {min: 1/21, max: 1/2, n: 48, scale: log}

# The long run. Without this key all the usual outcomes are stored, and those of the outbreak need a
# `horizon`, as in outbreak.yaml.
outcomes: [r0, regime, fate, prevalence, equilibrium, equilibrium_type, direction]
