"""Turns a study's `design` and `vary` into parameter points: any rows of any design, on demand.

`base.py` says what a design offers, and `read.py` builds one from a study file.
"""
