title: Wang (2012)
model: wang_2012_reduced
note: >-
  The paper defines m = d + ε, which is 0.11, but draws its figures with m = 0.4 and 0.3. The rows
  take m as free, as its numbers need, unless they say otherwise.
cases:
  Figure 1: {}
  Figure 2: {parameters: {mu: 0.001}}
  Figure 3: {parameters: {beta: 0.5, A: 5, m: 0.3, mu: 0.99}}
  Figure 4: {parameters: {beta: 0.5, A: 5, m: 0.3, mu: 0.5}}
  Figure 5: {parameters: {beta: 0.5, A: 5, m: 0.3, mu: 0.01}}
  Figure 6: {model: wang_2012_limit}
  System (1.1): {model: wang_2012}
numbers:
  Figure 1:
    - {quantity: R₀, printed: "0.65", value: r0}
    - {quantity: Long-run behaviour, printed: dies out, value: regime, holds: regime == "disease_free"}
    - quantity: m, defined as d + ε
      printed: "0.4"
      value: d + epsilon
      evidence:
        - {quantity: R₀ with m = 0.11, value: r0, parameters: {m: 0.11}}
        - {quantity: regime with m = 0.11, value: regime, parameters: {m: 0.11}}
  Figure 2:
    - {quantity: R₀, printed: "1.99", value: r0}
    - &persists {quantity: Long-run behaviour, printed: endemic, value: regime, holds: regime == "endemic"}
  Figure 3:
    - {quantity: R₀, printed: "170", value: r0}
    - *persists
    - quantity: m, defined as d + ε
      printed: "0.3"
      value: d + epsilon
      evidence:
        - {quantity: R₀ with m = 0.11, value: r0, parameters: {m: 0.11}}
  Figure 4:
    - {quantity: R₀, printed: "333.33", value: r0}
    - *persists
  Figure 5:
    - {quantity: R₀, printed: "496.67", value: r0}
    - *persists
  Figure 6:
    - {quantity: Long-run behaviour, printed: no limit cycle, value: regime, holds: regime == "endemic"}
  System (1.1):
    - quantity: Direct infections in (1.3), at P*
      printed: with a factor S
      formula: (1 - mu)*beta*S*I/(1 + alpha*I)*S
      value: (1 - mu)*incidence
      note: N - E - I already stands for S. The rest of the paper goes without the factor.
figures:
  - name: figure_1
    case: Figure 1
    caption: Figure 1. System (1.3) with μ = 0.9, from the paper's seven initial states.
    until: 400
    starts: &small [[2, 3, 5], [3, 2, 7], [2, 2, 5], [3, 4, 8], [2, 5, 9], [5, 4, 9], [2, 4, 9]]
    series: [I]
    phase: [E, I, N]
  - name: figure_2
    case: Figure 2
    caption: Figure 2. System (1.3) with μ = 0.001, from the paper's seven initial states.
    until: 400
    starts: *small
    series: [I]
    phase: [E, I, N]
  - name: figure_3
    case: Figure 3
    caption: Figure 3. System (1.3) with μ = 0.99, from the paper's seven initial states.
    until: 400
    starts: &large
      - [20, 30, 500]
      - [30, 20, 700]
      - [20, 20, 500]
      - [30, 40, 800]
      - [20, 50, 900]
      - [50, 40, 900]
      - [20, 40, 900]
    series: [I]
    phase: [E, I, N]
  - name: figure_4
    case: Figure 4
    caption: Figure 4. System (1.3) with μ = 0.5, from the paper's seven initial states.
    until: 400
    starts: *large
    series: [I]
    phase: [E, I, N]
  - name: figure_5
    case: Figure 5
    caption: Figure 5. System (1.3) with μ = 0.01, from the paper's seven initial states.
    until: 400
    starts: *large
    series: [I]
    phase: [E, I, N]
  - name: figure_6
    case: Figure 6
    caption: >-
      Figure 6. System (3.11) has no limit cycle. The paper gives neither A nor initial states here:
      A = 5 is that of its Figure 4, and the initial states are ours.
    until: 30
    starts: [[20, 30], [5, 250], [50, 440], [250, 240], [470, 20], [250, 2]]
    series: [I]
    phase: [E, I]
