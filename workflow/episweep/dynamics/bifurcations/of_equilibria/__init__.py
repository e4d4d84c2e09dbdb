"""Transcritical, fold and Hopf points, their curves, and the special points on those."""
