title: Long and Xiang (2011)
model: long_xiang_2011
note: >-
  The paper prints no parameter values and no figures. Its formulas are evaluated here at the
  illustrative values of the model file.
cases:
  Illustrative values: {}
  α = 0.001: {parameters: {alpha: 0.001}}
  α = 1: {parameters: {alpha: 1}}
  b = 0.9, p = 0.2, ω = 0.001, τ = 0.1: {parameters: {b: 0.9, p: 0.2, omega: 0.001, tau: 0.1}}
numbers:
  Illustrative values:
    - {quantity: R₀, printed: formula of Section 2, formula: R0_printed, value: r0}
    - quantity: S at P*
      printed: with αβ in the denominator
      formula: (sigma + mu)*(tau + p*mu)/(alpha*beta*(1 + alpha*I))
      value: S
      evidence:
        - {quantity: the formula with σβ, value: (sigma + mu)*(tau + p*mu)/(sigma*beta*(1 + alpha*I))}
    - quantity: Last entry of the Jacobian
      printed: τ - pμ
      formula: tau - p*mu
      value: J_I_I
      note: The paper has -τ - pμ in J(P₀), and its characteristic polynomial follows from that.
    - {quantity: b₃ of Theorem 3.7, printed: formula in the proof, formula: b3, value: determinant/mu}
    - quantity: Theorem 3.8
      printed: some τ is a Hopf point
      along: &tau {parameter: tau, min: 1e-3, max: 1e4}
      value: hopf
      holds: hopf > 0
      note: Searched from τ = 0.001 to 10000.
  α = 0.001:
    - quantity: Theorem 3.8
      printed: some τ is a Hopf point
      along: *tau
      value: hopf
      holds: hopf > 0
      note: The proof takes the existence of a critical value for granted.
      evidence:
        - {quantity: R₀ = 1 at τ, value: transcritical, along: *tau}
  α = 1:
    - quantity: R₁, the R₀ at the fold
      printed: formula of Section 2
      # R1 and R2 hold beta, so they meet R0 only with beta at the fold.
      formula: 4*(R2/r0)/(1 + R2/r0)^2
      value: r0_critical
      note: R₀ = R₁, solved for β.
  b = 0.9, p = 0.2, ω = 0.001, τ = 0.1:
    - quantity: The positive region
      printed: is invariant
      value: status
      holds: status != "negative_state"
      note: >-
        The term -(1 - p)μI drains S even when S is empty, and the orbit from the model's initial
        state leaves the region.
      evidence:
        - {quantity: dS/dt at the corner I = A/μ, value: (1 - b)*A - (1 - p)*A}
