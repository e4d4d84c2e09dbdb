"""Rewritings of a model or of its expressions. Each keeps the orbits, and suits the numerics."""
