"""Follows orbits until it can be told where they end."""
