"""Loads a checked model from a name or a path, with any overrides laid over it."""
