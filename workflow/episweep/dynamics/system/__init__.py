"""A model made ready for the solver, and the parameter points at which it is solved."""
