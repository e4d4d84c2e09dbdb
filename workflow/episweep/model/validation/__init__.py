"""Finds the mistakes that show only once a model has been expanded."""
