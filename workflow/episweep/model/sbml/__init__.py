"""Translates an SBML file into the document of a model file.

`read.py` opens the file, `entities.py` gathers what has a value, `reactions.py` and `events.py`
what changes it, and `translate.py` writes all that under the keys of a model file.
"""
