"""Turns symbolic expressions into the text of an LLVM function; `function.py` is the way in."""
