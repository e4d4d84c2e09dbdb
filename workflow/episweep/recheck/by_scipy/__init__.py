"""Gives a second opinion on one point, from the written equations and SciPy.

Nothing here uses the engine or the dynamics, so that no fault of theirs can be repeated. It is slow
and plain, and where it cannot be sure it raises NoOpinionError and says nothing.

| Module | Does |
|---|---|
| formulas | Turns expressions into Python functions, and differentiates them |
| system | Holds the model at one parameter point, and learns its structure by probing its rates |
| course | Integrates it through switches and events |
| measures | Takes integrals, extremes and first times along a solution |
| rest | Finds equilibria and their stability |
| ending | Follows a solution until it rests or repeats |
| reproduction | Computes R0 |
| outcomes | Puts all that together as `opinions` of the stored outcomes |
"""
