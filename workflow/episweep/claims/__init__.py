"""Tests a model's claims, such as a paper's theorems, at every point of a study.

A claim has a condition, `when`, and a conclusion, `then`. `evidence.py` gathers the values that
they read, `logic.py` says where each is true, false or cannot be told, and `check.py` counts the
points.
"""
