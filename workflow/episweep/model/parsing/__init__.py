"""The sections of a model file to SymPy expressions."""
