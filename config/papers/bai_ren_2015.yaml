title: Bai and Ren (2015)
model: bai_ren_2015
cases:
  Example 1:
    parameters:
      {p: 0.9, omega: 5e-6, mu: 2, tau: 40, beta: 9e-5, alpha: 5e-6, sigma: 0.006, epsilon: 0.08}
  Example 2, τ = 20: {}
  Example 2, τ = 40: {parameters: {tau: 40}}
numbers:
  Example 1:
    - {quantity: M, printed: "168.8254", value: M}
    - {quantity: στ(μ + ω), printed: "0.4800", value: sigma*tau*(mu + omega)}
    - {quantity: R₀, printed: "0.00031987", value: r0}
    - {quantity: R₀(1 + αA/μ), printed: "0.0011", value: r0*(1 + alpha*A/mu)}
    - {quantity: S at P₀, printed: "50001", value: S_0}
    - {quantity: V at P₀, printed: "450000", value: V_0}
    - quantity: Long-run behaviour
      printed: P₀ is globally stable
      value: regime
      holds: regime == "disease_free"
  Example 2, τ = 20:
    - {quantity: M, printed: "137.3801", value: M}
    - {quantity: στ(μ + ω), printed: "63.8400", value: sigma*tau*(mu + omega)}
    - {quantity: R₀, printed: "48.1293", value: r0}
    - quantity: R₁*
      printed: "267.6519"
      value: R1_star
      evidence:
        - {quantity: R₁* with α = 5e-6, value: R1_star, parameters: {alpha: 5e-6}}
    - quantity: R₀*
      printed: "0.0032"
      value: R0_star
      evidence:
        - {quantity: R₀* with α = 5e-6, value: R0_star, parameters: {alpha: 5e-6}}
    - {quantity: S at P₀, printed: "41429000", value: S_0}
    - {quantity: V at P₀, printed: "8571400", value: V_0}
    - {quantity: S at P*, printed: "432250", value: S}
    - {quantity: E at P*, printed: "187060", value: E}
    - quantity: I at P*
      printed: "198280"
      value: I
      note: By (5), no equilibrium has εI above A.
      evidence:
        - {quantity: A/ε, value: A/epsilon}
    - {quantity: V at P*, printed: "8571400", value: V}
    - quantity: d of (76)
      printed: "45.53"
      value: >-
        min(sigma - mu - omega,
        epsilon - mu - omega - sigma - beta*c_max*(1 + alpha*c_max) + beta*A/mu*(1 + 2*alpha*A/mu))
    - quantity: q₂ of (61)
      printed: negative
      value: lozinskii
      holds: lozinskii < 0
      note: >-
        Computed with the paper's weights, in the 1-norm, for S, E and I of system (3). No weights
        or norm give less than the sum of the two largest real parts of the eigenvalues at P*.
      evidence:
        - {quantity: that sum, value: 2*growth}
    - quantity: Long-run behaviour
      printed: P* is globally stable
      value: regime
      holds: regime == "endemic"
      note: P* is an unstable focus inside a limit cycle, and so fails Theorem 15's c₁c₂ > c₃.
      evidence:
        - {quantity: real part of the leading eigenvalues, value: growth}
        - {quantity: imaginary part, value: frequency}
        - {quantity: period of the cycle, value: period}
        - {quantity: c₁c₂ - c₃, value: c1*c2 - c3}
        - {quantity: real part with α = 5e-6, value: growth, parameters: {alpha: 5e-6}}
    - quantity: Hopf point τ*
      printed: "39.9918"
      along: &tau {parameter: tau, min: 1e-3, max: 1e4}
      value: hopf
      note: Searched from τ = 0.001 to 10000, beyond the last endemic equilibrium.
      evidence:
        - {quantity: τ* with α = 5e-6, value: hopf, along: *tau, parameters: {alpha: 5e-6}}
        - {quantity: τ* with α = 2e-6, value: hopf, along: *tau, parameters: {alpha: 2e-6}}
        - {quantity: R₀ = 1 at τ, value: transcritical, along: *tau}
    - quantity: Theorem 9
      printed: some τ is a Hopf point
      along: *tau
      value: hopf
      holds: hopf > 0
      evidence:
        - {quantity: τ* with α = 1e-6, value: hopf, along: *tau, parameters: {alpha: 1e-6}}
    - quantity: c₃ of (27)
      printed: with + στE
      formula: c3
      value: determinant/(mu + omega)
      note: Computed from the Jacobian at P*.
      evidence:
        - {quantity: (27) with - στE, value: c3 - 2*sigma*tau*f_S}
  Example 2, τ = 40:
    - quantity: Long-run behaviour
      printed: a periodic orbit
      value: regime
      holds: regime == "oscillating"
      evidence:
        - {quantity: period of the cycle, value: period}
figures:
  - name: figure_1
    case: Example 1
    caption: >-
      Figure 1, Example 1. The disease dies out. The paper gives no initial states; these are ours.
    until: 4
    starts: [[1e5, 3e5, 5e4, 5e4], [3e5, 1e5, 2e4, 8e4], [2e4, 4.6e5, 1e4, 1e4]]
    series: [S, V, E, I]
  - name: figure_2
    case: Example 2, τ = 20
    caption: >-
      Figure 2, Example 2 with τ = 20. The paper reports convergence to P*; its equations give a
      limit cycle, even from beside P*. The paper gives no initial states; these are ours.
    until: 12
    starts: [[3.1e5, 8571429, 3.4e4, 3.6e4]]
    series: [S, I]
    phase: [S, I]
  - name: figure_3
    case: Example 2, τ = 40
    caption: >-
      Figure 3, Example 2 with τ = 40: a periodic solution around P*. The paper gives no
      initial states; these are ours.
    until: 12
    starts: [[4.5e5, 8571429, 4.9e4, 3.6e4]]
    series: [S, I]
    phase: [S, I]
