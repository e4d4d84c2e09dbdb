"""Mistakes that show only once a model has been parsed."""
