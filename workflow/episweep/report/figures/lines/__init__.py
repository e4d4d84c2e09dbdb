"""The figures of a grid along one parameter."""
