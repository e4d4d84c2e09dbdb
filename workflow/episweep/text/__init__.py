"""Reads what people write: encodings, YAML, expressions and tables. Imports nothing heavy."""
