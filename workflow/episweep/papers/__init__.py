"""Computes again the numbers and figures of the five papers behind the built-in models."""
