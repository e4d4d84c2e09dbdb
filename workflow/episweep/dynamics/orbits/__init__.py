"""Follows orbits to their limit sets: equilibria, cycles, tori, chaos, or no bound at all.

All goes through a `ReturnMap`, which looks at an orbit once on each turn. `by_section/` has that of
constant rates and `by_period/` that of a forced model, each with its way to settle an orbit.
"""
