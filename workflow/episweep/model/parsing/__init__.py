"""Reads the document of a model file into a `WrittenModel`."""
