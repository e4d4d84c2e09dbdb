"""Compiles symbolic functions, and integrates and solves them for many runs at once.

The engine knows no epidemiology. `functions.py`, `odes/` and `algebra.py` are its interface to
NumPy. `emitting/` turns a model's expressions into machine code, `compiled/` holds the kernels that
call that code, and `translation/` turns those into machine code too.
"""
