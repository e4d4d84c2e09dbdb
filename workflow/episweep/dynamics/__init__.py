"""Equilibria, R0, outbreaks, attractors and bifurcations. Knows no files.

Points are the last axis of every array unless a docstring says otherwise. `y` is a state (state,
point), and `x` is the same in *log coordinates*: with the states that have deep troughs as
logarithms. A `system` is a `System`, and a `space` a `PhaseSpace`.
"""
