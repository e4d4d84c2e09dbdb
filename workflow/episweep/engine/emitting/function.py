"""Turns symbolic expressions into one LLVM function over a block of lanes.

A small function is written out in full by a `Walker`. One with many like parts, as a model with
groups has, is ordered into a `Program` and emitted as `Loops`.
"""

from collections.abc import Sequence
from typing import TypeAlias

import sympy

from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.loops import Loops
from episweep.engine.emitting.program import Program
from episweep.engine.emitting.rates import RateWalker
from episweep.engine.emitting.routine import Buffer, Routine
from episweep.engine.emitting.walker import Walker

Names = Sequence[sympy.Symbol]
#: A symbol, or several whose derivatives are added up because no output reads two of them.
Direction: TypeAlias = sympy.Symbol | tuple[sympy.Symbol, ...]


def emit_function(
    outputs: Sequence[sympy.Expr],
    arguments: Sequence[Names],
    by: Sequence[Direction],
    are_rates: bool = False,
) -> str:
    """Returns the text of a function `entry(time, states, parameters, out)`.

    `arguments` has the symbols of the first three, one for each of their rows. `out` gets the
    outputs, and then each output's derivatives in the directions `by`. Outputs that
    `are_rates` may be rearranged; see `rates.py`.
    """
    time, states, _ = arguments
    columns = _jacobian_columns(by)
    routine = Routine(len(arguments) + 1)
    *given, out = routine.arguments
    inputs = list(zip(arguments, given, strict=True))
    program = Program(outputs, states, columns)
    if program.pays:
        Loops(routine, program, inputs, columns, len(by)).write(outputs, out)
    else:
        walker = Walker(routine.zero, _read_inputs(routine, inputs, columns), set(states))
        if are_rates:
            results = list(map(RateWalker(walker, varying={*time, *states}), outputs, states))
        else:
            results = list(map(walker, outputs))
        values = [x.value for x in results]
        slopes = [x.partials.get(k, routine.zero) for x in results for k in range(len(by))]
        for row, vector in enumerate(values + slopes):
            out[row] = vector
    return routine.finish()


def _jacobian_columns(by: Sequence[Direction]) -> dict[sympy.Symbol, int]:
    """Returns the column of the Jacobian that the derivative by each symbol goes to."""
    columns = {}
    for column, direction in enumerate(by):
        names = direction if isinstance(direction, tuple) else (direction,)
        columns.update(dict.fromkeys(names, column))
    return columns


def _read_inputs(
    routine: Routine, inputs: list[tuple[Names, Buffer]], columns: dict[sympy.Symbol, int]
) -> dict[sympy.Basic, Dual]:
    """Emits the reading of every input, each with a derivative of 1 in its own column."""
    seeds = {name: {column: routine.zero.lift(1.0)} for name, column in columns.items()}
    return {
        name: Dual(buffer[row], seeds.get(name, {}))
        for names, buffer in inputs
        for row, name in enumerate(names)
    }
