"""The kernels: loops over many runs, which are compiled once for all models.

A kernel works on 8 runs at once, one in each *lane*; `lanes.py` gives the rules for writing one.
Its argument `w` is a workspace of `records.py`, and a module's `main` is what NumPy calls.
"""
