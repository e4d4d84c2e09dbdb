"""SBML to the data of a model file."""
