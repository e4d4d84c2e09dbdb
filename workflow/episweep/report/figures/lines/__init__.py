"""Draws the figures of a grid along one parameter."""
