"""The atlas of a grid: where its equilibria and cycles appear, or change their stability.

`atlas.py` puts together what `of_equilibria/` and `of_cycles/` find from the model alone.
`cross_check.py` then holds that against the regimes that were found point by point.
"""
