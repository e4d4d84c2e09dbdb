"""Turns the rows of a Butcher tableau into sums of stages that a kernel can call.

The sums are unrolled, with the weights as constants and the zeros left out. That pays for a method
of many stages; a small one can write its sums out. Stage j of state i is row j * n + i of `stages`.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from episweep.engine.compiled.lanes import intrinsic, row_at
from episweep.engine.vector import INT64, Vector

Weights = Sequence[float]


def _sum(builder: ir.IRBuilder, weights: Weights, stages: ir.Value, n: ir.Value) -> Vector:
    # LLVM may drop the addition of -0.0, but not that of 0.0.
    total = row_at(builder, stages, INT64(0)).lift(-0.0)
    for j, weight in enumerate(weights):
        if weight:
            total += float(weight) * row_at(builder, stages, builder.mul(n, INT64(j)))
    return total


def _advanced(base: Vector, h: Vector, weights: Weights, stages: ir.Value, n: ir.Value) -> Vector:
    """Emits `base` plus h times the sum. The newest stage comes last, so nothing else awaits it."""
    builder = base.builder
    newest = max((j for j, weight in enumerate(weights) if weight), default=-1)
    if newest > 0:
        base += h * _sum(builder, weights[:newest], stages, n)
    if newest >= 0:
        base += h * float(weights[newest]) * row_at(builder, stages, builder.mul(n, INT64(newest)))
    return base


def weighted_sum(weights: Weights) -> Any:
    """Makes `f(h, stages, n)`: h times the sum over j of `weights[j] * stages[j * n]`."""

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        h, stages, n = values
        return (Vector(builder, h) * _sum(builder, weights, stages, n)).value

    return intrinsic(lambda context, h, stages, n: (h(h, stages, types.int64), lower))


def weighted_rows(tableau: Sequence[Weights]) -> Any:
    """Makes `f(row, out, base, h, stages, n, count)`, which takes the weights of a `row`.

    It sets the first `count` states of `out` to those of `base` plus their `weighted_sum`.
    """

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
        row, out, base, h, stages, n, count = values
        after = builder.append_basic_block()
        switch = builder.switch(row, after)
        for number, weights in enumerate(tableau):
            case = builder.append_basic_block()
            switch.add_case(number, case)
            builder.position_at_end(case)
            with cgutils.for_range(builder, count) as loop:
                own_stages = builder.gep(stages, [loop.index])
                old = row_at(builder, base, loop.index)
                new = _advanced(old, Vector(builder, h), weights, own_stages, n)
                builder.store(new.value, builder.gep(out, [loop.index]), align=8)
            builder.branch(after)
        builder.position_at_end(after)
        return context.get_dummy_value()

    def typer(
        context: Any, row: Any, out: Any, base: Any, h: Any, stages: Any, n: Any, count: Any
    ) -> Any:
        return types.void(types.int64, out, base, h, stages, types.int64, types.int64), lower

    return intrinsic(typer)
