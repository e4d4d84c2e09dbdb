"""Turns a model file, or an SBML file, into a checked symbolic model."""
