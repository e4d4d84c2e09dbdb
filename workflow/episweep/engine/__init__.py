"""Compiles symbolic functions, and integrates and solves them for many runs at once.

The engine knows no epidemiology. `functions.py` and `algebra.py` are its interface to NumPy,
`emitting/` turns a model's expressions into machine code, and `compiled/` holds the kernels that
call that code.
"""
