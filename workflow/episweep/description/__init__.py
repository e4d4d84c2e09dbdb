"""Computes and words what `episweep describe` prints of a model."""
