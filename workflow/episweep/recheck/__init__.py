"""Computes some points of a study again, alone and by other means, and compares the results."""
