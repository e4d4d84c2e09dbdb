"""Forward and back substitution, unrolled for each small order.

The unknowns then stay in registers. In a loop, each would wait for the one before it to pass
through memory.
"""

from typing import Any

from episweep.engine.compiled.lanes import LaneRows, kernel

LARGEST_UNROLLED = 10


def _substitute(lu: Any, sides: Any, n: int) -> None:
    """Emits the substitution for a known order n: through L, the inverse of D, and U."""
    x = [sides[k] for k in range(n)]
    for k in range(n):
        for i in range(k + 1, n):
            x[i] -= lu[i * n + k] * x[k]
    x = [x[k] * lu[k * n + k] for k in range(n)]
    for k in reversed(range(n)):
        for i in range(k):
            x[i] -= lu[i * n + k] * x[k]
        sides[k] = x[k]


@kernel
def substitute(lu: LaneRows, sides: LaneRows, order: int) -> None:
    """Replaces `sides` by the solution; see `linear.decompose` for the factors."""
    for n in range(1, LARGEST_UNROLLED + 1):
        if order == n:
            _substitute(lu, sides, n)
            return
