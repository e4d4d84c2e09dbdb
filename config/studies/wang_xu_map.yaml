description: >-
  Coverage against efficacy of a long-lasting vaccine in Wang and Xu's model, with the region where
  their condition for global stability applies. Other values are those of the paper's example.
model: wang_xu_2015
parameters: {omega: 0.05}
design: grid
vary:
  p: {min: 0, max: 1, n: 96}
  tau: {min: 0, max: 1, n: 96}
figures:
  outline: [Theorem 5.2]
