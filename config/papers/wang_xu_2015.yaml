title: Wang and Xu (2015)
model: wang_xu_2015
cases:
  Section 6: {}
numbers:
  Section 6:
    - {quantity: R₀, printed: "1.6", value: r0}
    - quantity: S at P*
      printed: "0.9113"
      value: S
      note: The printed point is near P*, but is no equilibrium.
      evidence:
        - {quantity: dI/dt at the printed point, value: alpha*0.3433 - (delta + d + mu)*0.2485}
        - {quantity: dR/dt at the printed point, value: delta*0.2485 - mu*0.0330}
    - {quantity: V at P*, printed: "0.2082", value: V}
    - {quantity: E at P*, printed: "0.3433", value: E}
    - {quantity: I at P*, printed: "0.2485", value: I}
    - {quantity: R at P*, printed: "0.0330", value: R}
    - {quantity: 2ηβS₀ + ω - μ, printed: "-0.3", value: 2*eta*beta*S_0 + omega - mu}
    - {quantity: α - μ - ω, printed: "-0.8", value: alpha - mu - omega}
    - quantity: Long-run behaviour
      printed: P* is globally attractive
      value: regime
      holds: regime == "endemic"
    - quantity: The bound of (5.8), as Section 7 repeats it
      printed: with α + ω
      formula: max(alpha + omega, 2*eta*beta*S_0 + omega)
      value: mu_bound
      note: >-
        The proof has α - ω, and bounds μ, which (5.8) and Section 7 print as u. The example meets
        only the proof's bound.
      evidence:
        - {quantity: μ, value: mu}
figures:
  - name: figure_1
    case: Section 6
    caption: Figure 1. The example, from the paper's initial state.
    until: 10
    starts: [[1, 1, 1, 1, 1]]
    series: [S, V, E, I, R]
