"""Turns a study file into a frozen plan, from which any job can compute its own points.

`schema.py` has the file's keys, `designs/` chooses the points, `variables.py` says what is stored,
and `planner.py` puts them together as a `Plan`.
"""
