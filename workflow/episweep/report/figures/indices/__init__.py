"""Draws the figures of a sensitivity analysis."""
