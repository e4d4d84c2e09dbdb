"""Numerical methods for many points at once, which know nothing of models."""
