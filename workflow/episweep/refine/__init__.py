"""Locates a grid's bifurcations, and revises the regimes that they show to be incomplete.

A point's own search can miss a cycle with a small basin, which continuation from a Hopf point or a
neighbour finds. The bifurcations and the revised regimes come from one atlas, the costly part.
"""
