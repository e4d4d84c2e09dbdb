"""Text or SBML to a checked symbolic model."""
