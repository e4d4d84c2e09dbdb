"""Translates kernels from Python to LLVM text, working out beforehand whatever is already known.

A value in a kernel is either *known* as it is translated, and then an ordinary Python object, or
only there when the kernel runs. A branch on a known value leaves no code, and a short loop of a
known length is unrolled. So one source gives both a kernel for all models and, once it is told a
model's counts and functions, a faster kernel for that model alone.
"""
