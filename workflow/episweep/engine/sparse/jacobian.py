"""Compiles the function that gives a large model's rates and the entries of its sparse system."""

from collections.abc import Sequence
from typing import NamedTuple

import sympy

from episweep.engine.emitting.loops import Loops
from episweep.engine.emitting.program import Program
from episweep.engine.emitting.routine import Routine
from episweep.engine.sparse.graph import Graph
from episweep.engine.sparse.plan import Plan
from episweep.model.symbolic import TIME


class SparseJacobian(NamedTuple):
    """The text of a model function that writes the rates and then the entries of a `plan`."""

    text: str
    plan: Plan


def emit_sparse_jacobian(
    rates: Sequence[sympy.Expr], states: Sequence[sympy.Symbol], parameters: Sequence[sympy.Symbol]
) -> SparseJacobian:
    """Emits the rates as loops, whether they repeat or not, and plans the system of their links."""
    arguments = [[TIME], states, parameters]
    columns = {name: column for column, name in enumerate([*states, TIME])}
    routine = Routine(len(arguments) + 1)
    *given, out = routine.arguments
    inputs = list(zip(arguments, given, strict=True))
    loops = Loops(routine, Program(rates, states, columns), inputs, columns, len(columns))
    loops.write_values(rates, out)
    plan = Plan(Graph(loops.linearisation(rates)))
    loops.write_slopes(plan.slopes, out, first=len(rates))
    return SparseJacobian(routine.finish(), plan)
