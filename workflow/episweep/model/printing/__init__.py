"""A model's expressions as text, as LaTeX and as a model file."""
