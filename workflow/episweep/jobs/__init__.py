"""Holds what the rules run: for each stage, a module of its name with a function `run`.

A job only finds its files and calls the library, where the logic lives.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """Pauses the garbage collector, on which large imports would waste a fifth of their time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
