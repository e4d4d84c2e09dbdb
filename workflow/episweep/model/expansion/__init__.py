"""Expands a `WrittenModel` into a flat `Model`: names are resolved, and groups written out."""
