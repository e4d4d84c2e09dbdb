"""Pauses Python's garbage collector for work that makes many objects and keeps them.

Importing SymPy and pandas, or reading a large model, would spend a quarter of its time on searches
for cycles that find next to nothing.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

#: The young objects from which on it pays to take them all for old.
_MANY = 20_000


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pauses the collector, and leaves it enabled or not, as it was."""
    if not gc.isenabled():
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        if gc.get_count()[0] > _MANY and not gc.get_freeze_count():
            # This puts them into the oldest generation, without a search of the two before it.
            gc.freeze()
            gc.unfreeze()
        gc.enable()
