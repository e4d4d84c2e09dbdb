"""Symbolic functions, which are compiled when they are first used."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.engine import native
from episweep.engine.emitting.function import Direction, emit_function
from episweep.engine.kernels import execute
from episweep.engine.records import (
    Evaluation,
)
from episweep.model.symbolic import TIME


def _effort(text: str, long: int) -> native.Effort:
    """Chooses how hard to optimise a function, so that a long one still compiles in seconds.

    LLVM's time grows with the square of a function's length, and above all of its stores.
    """
    lines = text.count("\n")
    if lines < long:
        return native.Effort.FULL
    if lines < 20_000 and text.count(" store ") < 400:
        return native.Effort.INSTRUCTIONS
    return native.Effort.NONE


def address_of(text: str, long: int = 2000) -> int:
    """Compiles or loads a model function, and returns the address of its machine code.

    A text of `long` lines or more is not optimised in full.
    """
    effort = _effort(text, long)
    return native.load(text, lambda: native.machine_code(text, effort=effort))


@dataclass(frozen=True, eq=False)
class Function:
    """Expressions in TIME, states and parameters, with their derivatives by the symbols `by`."""

    outputs: Sequence[sympy.Expr]
    states: Sequence[sympy.Symbol]
    parameters: Sequence[sympy.Symbol]
    by: Sequence[Direction] = ()
    #: Whether the outputs are rates, which may be rearranged for speed.
    are_rates: bool = False

    @cached_property
    def text(self) -> str:
        """Its instructions, as LLVM text."""
        arguments = [[TIME], self.states, self.parameters]
        return emit_function(self.outputs, arguments, self.by, self.are_rates)

    @cached_property
    def address(self) -> int:
        """The address of its machine code, which is compiled or loaded on first use."""
        return address_of(self.text)

    def __call__(
        self, y: Floats, parameters: Floats, t: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Returns the values (output, run) and the derivatives (output, by, run).

        `y` is on (state, run), `parameters` on (parameter, run), and `t` a number or on (run,).
        """
        count, size = len(self.outputs), y.shape[-1]
        outputs = np.empty((count * (1 + len(self.by)), size))
        work = Evaluation(
            size,
            n=len(self.states),
            n_parameters=len(self.parameters),
            function=self.address,
            n_outputs=len(outputs),
            outputs=outputs,
        )
        work.t = t
        work.y = y
        work.parameters = parameters
        execute(work)
        return outputs[:count], outputs[count:].reshape(count, len(self.by), size)
