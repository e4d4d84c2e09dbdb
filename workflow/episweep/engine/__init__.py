"""Symbolic systems to compiled kernels, and the steppers. Knows no epidemiology."""
