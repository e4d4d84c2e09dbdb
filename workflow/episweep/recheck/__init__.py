"""Computes some points of a study again, alone and by other means, and compares the results.

Running a point alone shows a result that depends on the rest of its batch, or was stored in the
wrong place. Solving it with SciPy shows a wrong number or label. `choice.py` picks the points,
`comparison.py` checks one of them with the help of `by_scipy/`, and `table.py` writes recheck.csv.
"""
