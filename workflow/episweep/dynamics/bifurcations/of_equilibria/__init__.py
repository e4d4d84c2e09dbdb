"""Transcritical, fold and Hopf points, their curves, and the special points on those.

`scan.py` finds the points on the lines of a window. It compares the `signatures` of neighbouring
samples, narrows the `brackets` between those that differ, and reads the kind from the `changes`.
In a plane, `curves.py` follows folds and Hopf points from there, and `marching_squares.py` joins
the others. `atlas.py` puts it all together.
"""
