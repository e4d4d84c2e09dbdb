"""Follows equilibria and cycles as two parameters change."""
