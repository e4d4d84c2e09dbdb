"""Orbits of a forced model, which are looked at once in each forcing period."""
