"""Symbolic expressions to the text of an LLVM function."""
