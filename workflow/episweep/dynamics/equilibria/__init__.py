"""Finds the equilibria of a model, and judges their stability.

Start with `search.py`, which puts the parts together: the walk along curves of equilibria, guesses
for Newton's method, and the index sum that says whether one is still missing.
"""
