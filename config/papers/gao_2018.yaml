title: Gao et al. (2018)
model: gao_2018
cases:
  Table 1: {parameters: {A: 2, delta0: 0.2, m: 0.2}}
  Table 2: {}
numbers:
  Table 1:
    - {quantity: R₀, printed: "0.571429", value: r0}
    - {quantity: The bound of Theorem 3.1, printed: "0.910714", value: R0_bound}
    - quantity: Long-run behaviour
      printed: P₀ is globally stable
      value: regime
      holds: regime == "disease_free"
  Table 2:
    - {quantity: R₀, printed: "2.211436", value: r0}
    - {quantity: n·a, printed: above 1, value: na, holds: na > 1}
    - quantity: Long-run behaviour
      printed: P* is globally stable
      value: regime
      holds: regime == "endemic"
figures:
  - name: figures_1_to_5
    case: Table 1
    caption: >-
      Figures 1 to 5. The values of Table 1: the disease dies out. The paper gives no initial
      states; these are ours.
    until: 50
    starts: &starts [[2, 4, 3, 1, 12], [8, 8, 10, 4, 2], [14, 14, 16, 9, 7], [20, 20, 24, 14, 16]]
    series: [S, E, I, R, V]
  - name: figures_6_to_10
    case: Table 2
    caption: >-
      Figures 6 to 10. The values of Table 2: every orbit tends to P*. The paper gives no initial
      states; these are ours.
    until: 20
    starts: *starts
    series: [S, E, I, R, V]
