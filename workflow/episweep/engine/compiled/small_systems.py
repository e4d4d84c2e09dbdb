"""Forward and back substitution, unrolled for each small order.

The unknowns then stay in registers. In a loop, each would wait for the one before it to pass
through memory.
"""

from typing import Any

from llvmlite import ir
from numba import types

from episweep.engine.compiled.lanes import intrinsic, row_at
from episweep.engine.vector import INT64, Vector

LARGEST_UNROLLED = 10


def _substitute(builder: ir.IRBuilder, lu: ir.Value, sides: ir.Value, n: int) -> None:
    """Emits the substitution for order n: through L, the inverse of D, and U."""

    def row(rows: ir.Value, number: int) -> Vector:
        return row_at(builder, rows, INT64(number))

    x = [row(sides, k) for k in range(n)]
    for k in range(n):
        for i in range(k + 1, n):
            x[i] -= row(lu, i * n + k) * x[k]
    x = [x[k] * row(lu, k * n + k) for k in range(n)]
    for k in reversed(range(n)):
        for i in range(k):
            x[i] -= row(lu, i * n + k) * x[k]
        builder.store(x[k].value, builder.gep(sides, [INT64(k)]), align=8)


@intrinsic
def substitute(context: Any, lu: Any, sides: Any, order: Any) -> Any:
    """Replaces `sides` by the solution; see `linear.decompose` for the factors."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        lu, sides, order = values
        after = builder.append_basic_block()
        switch = builder.switch(order, after)
        for n in range(1, LARGEST_UNROLLED + 1):
            case = builder.append_basic_block()
            switch.add_case(n, case)
            builder.position_at_end(case)
            _substitute(builder, lu, sides, n)
            builder.branch(after)
        builder.position_at_end(after)
        return context.get_dummy_value()

    return types.void(lu, sides, types.int64), lower
