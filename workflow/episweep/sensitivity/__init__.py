"""Sensitivity indices, from stored outcomes alone."""
