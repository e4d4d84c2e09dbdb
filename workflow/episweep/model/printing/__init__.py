"""Prints a model's expressions as text and as LaTeX, and its document as a model file."""
