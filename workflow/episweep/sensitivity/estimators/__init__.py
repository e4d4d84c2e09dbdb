"""The estimators of each method's indices, with their confidence intervals.

They work on plain arrays. SALib is slow to load, so it is imported where it is used.
"""
