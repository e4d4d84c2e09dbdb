"""Computes what a study's figures and findings show beyond its other files, and stores it.

This is the stage `tabulate`, the last that solves a model. The figures and sentences in `report/`
only read files, so a user has every number that they show. `write.py` is the entry, and
`store/figure_data.py` has the layout of the files.
"""
