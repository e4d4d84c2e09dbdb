"""Model functions that are made of statements, such as the transition of a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy

from episweep.engine.emitting.statements import Statement, emit_statements
from episweep.engine.functions import Function, address_of
from episweep.engine.records import TransitionRow
from episweep.model.symbolic import TIME, symbol

#: The outputs with which every transition begins; see `TransitionRow`.
KERNEL_ROWS = [symbol(f"<{row.name.lower()}>") for row in TransitionRow]


@dataclass(frozen=True, eq=False)
class Procedure(Function):
    """A function whose `outputs` are symbols, to which its `statements` give their values."""

    outputs: Sequence[sympy.Symbol]
    statements: Sequence[Statement] = ()

    @cached_property
    def text(self) -> str:
        arguments = [[TIME], self.states, self.parameters, self.outputs]
        return emit_statements(self.statements, arguments)

    @cached_property
    def address(self) -> int:
        # It runs once where the rates run dozens of times.
        return address_of(self.text, long=0)
