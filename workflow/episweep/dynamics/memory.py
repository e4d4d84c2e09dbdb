"""Gets memory with few page faults, which for a small model cost more than all its copying."""

import math
from functools import cache

import numpy as np

from episweep.arrays import Floats

#: In doubles: a block of which glibc can keep the like for reuse, and a huge page of Linux.
_LARGEST_REUSED, _HUGE_PAGE = 31 * 2**17, 2**18


@cache
def keep_freed_memory() -> None:
    """Has the allocator keep the memory of one chunk of points for the next.

    glibc hands back to the system whatever is large beside the largest block that was ever freed.
    This block is never touched, so it takes neither time nor memory.
    """
    np.empty(_LARGEST_REUSED)


def empty_result(shape: tuple[int, ...]) -> Floats:
    """`np.empty`, which lies wholly on huge pages if it is too large to be in reused memory."""
    count = math.prod(shape)
    if count <= _LARGEST_REUSED:
        return np.empty(shape)
    memory = np.empty(count + 2 * _HUGE_PAGE)
    first = -(memory.ctypes.data // memory.itemsize) % _HUGE_PAGE
    return memory[first : first + count].reshape(shape)
