"""Draws the figures that set variants side by side, or move one parameter at a time."""
