"""Sensitivity analysis: which inputs decide an outcome, and how the variants compare.

`analyse.py` leads the way from outcomes.nc to sensitivity.nc. `responses.py` reads each outcome as
one value for each run, `quality.py` decides whether it can carry indices, `indices.py` calls the
`estimators/` that the design allows, and `layout.py` puts the results into a dataset.
`comparison.py` and `tornado.py` stand alone, and write a table each.

The axes of arrays are named as in the designs. A *row* is one run of the design, and an *input* is
a varied parameter. A *factor* is a group of inputs, or an input that is in none. A *replicate* is a
set of consecutive rows that could stand alone, such as a Morris trajectory.
"""
