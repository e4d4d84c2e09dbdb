"""Writes the page, results/index.html, and what a notebook shows."""
