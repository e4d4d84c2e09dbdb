"""Equilibria, R0, transients, cycles, regimes and bifurcations. Knows no files."""
