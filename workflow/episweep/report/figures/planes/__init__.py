"""Draws the figures of a grid over two parameters."""
