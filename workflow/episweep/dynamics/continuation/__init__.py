"""Numerical continuation: follows equilibria and cycles as one or two parameters change.

A `Window` is the part of parameter space in question, and a `Chart` gives coordinates to one face
of the phase space. In those, the equilibria or the cycles form a `Manifold`. `newton.py` puts a
guess on a curve of that manifold, and `arclength.py` follows the curve.
"""
