"""What the rules run: for each stage, a module of its name with a function `run`."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def importing() -> Iterator[None]:
    """For large imports, which make no garbage and spend a fifth of their time looking for it."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
