"""Draws a study's figures with Matplotlib, from its stored files alone. `draw.py` is the entry."""
