"""The attractors of a phase space: the fate of one start, and the regime that all make up."""
