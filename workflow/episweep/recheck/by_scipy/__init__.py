"""A second opinion on one point, from the written equations and SciPy.

Nothing here uses the engine or the dynamics. It is slow and plain, and where it cannot be sure it
gives no opinion.
"""
