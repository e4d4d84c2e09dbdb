"""Branches of cycles, and where they fold, double, become tori or die on a saddle.

A branch starts at a Hopf point or a period doubling (`starts.py`), or at a stable cycle that
simulation finds (`seeds.py`). It is followed along one parameter (`branches.py`) until it ends
(`endings.py`), and searched for bifurcation points (`points.py`). In a plane, each of those is
followed in turn as a curve (`curves.py`). `atlas.py` holds all that, and `tables.py` reports it.
"""
