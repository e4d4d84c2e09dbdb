"""Turns symbolic expressions into one LLVM function over a block of lanes."""

from collections.abc import Sequence
from typing import TypeAlias

import sympy

from episweep.engine.emitting.duals import Dual
from episweep.engine.emitting.frame import Frame, Rows
from episweep.engine.emitting.loops import Loops
from episweep.engine.emitting.program import Program
from episweep.engine.emitting.walker import Walker

Names = Sequence[sympy.Symbol]
#: A symbol, or several whose derivatives are added up because no output reads two of them.
Direction: TypeAlias = sympy.Symbol | tuple[sympy.Symbol, ...]


def emit_function(
    outputs: Sequence[sympy.Expr], arguments: Sequence[Names], by: Sequence[Direction]
) -> str:
    """The text of a function of the `arguments` and `out`; see `Frame`.

    The arguments are the time, the states and the parameters. `out` gets the outputs, then each
    output's derivatives in the directions `by`.
    """
    each = (x if isinstance(x, tuple) else (x,) for x in by)
    columns = {name: column for column, names in enumerate(each) for name in names}
    frame, program = Frame(len(arguments) + 1), Program(outputs, arguments[1], columns)
    *given, out = frame.arguments
    inputs = list(zip(arguments, given, strict=True))
    if program.pays:
        Loops(frame, program, inputs, columns, len(by)).write(outputs, out)
    else:
        results = list(map(_walker(frame, inputs, columns), outputs))
        slopes = [x.partials.get(k, frame.zero) for x in results for k in range(len(by))]
        for row, vector in enumerate([*(x.value for x in results), *slopes]):
            out[row] = vector
    return frame.finish()


def _walker(
    frame: Frame, inputs: list[tuple[Names, Rows]], columns: dict[sympy.Symbol, int]
) -> Walker:
    seeds = {name: {column: frame.zero.lift(1.0)} for name, column in columns.items()}
    symbols = {
        name: Dual(rows[row], seeds.get(name, {}))
        for names, rows in inputs
        for row, name in enumerate(names)
    }
    return Walker(frame.zero, symbols, set(inputs[1][0]))
