"""Reads what people write: encodings, YAML, expressions, dates and tables.

Nothing here knows a model, or imports anything heavy. What could be read in two ways is refused, or
read in the likelier way with a warning that names the key which settles it.
"""
