"""Theorems, tested at every point of a study."""
