"""Figures and the page, from stored results alone."""
