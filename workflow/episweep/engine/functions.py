"""Symbolic functions and differential equations, compiled when first used."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.engine import native
from episweep.engine.emitting.function import Direction, emit_function
from episweep.engine.ends import End
from episweep.engine.kernels import execute
from episweep.engine.records import Evaluation, Integration
from episweep.engine.scales import Scale
from episweep.engine.tables import Tables
from episweep.engine.workspace import LANES
from episweep.model.symbolic import TIME, symbols_in

_NO_TIMES = np.array([np.inf])


def padded_times(times: Floats) -> Floats:
    """The times with a register's worth of inf after them, since the kernel reads them so."""
    return np.append(times, np.full(LANES, np.inf))


def _effort(text: str) -> int:
    """LLVM's time grows with the square of a function's length, and above all of its stores."""
    lines, stores = text.count("\n"), text.count(" store ")
    return 2 if lines < 2000 else 1 if lines < 20_000 and stores < 400 else 0


@dataclass(frozen=True, eq=False)
class Function:
    """Expressions in TIME, states and parameters, with their derivatives by the symbols `by`."""

    outputs: Sequence[sympy.Expr]
    states: Sequence[sympy.Symbol]
    parameters: Sequence[sympy.Symbol]
    by: Sequence[Direction] = ()

    @cached_property
    def address(self) -> int:
        """That of its machine code."""
        text = emit_function(self.outputs, [[TIME], self.states, self.parameters], self.by)
        return native.load(text, lambda: native.machine_code(text, effort=_effort(text)))

    @property
    def is_compiled(self) -> bool:
        return "address" in vars(self)

    def __call__(
        self, y: Floats, parameters: Floats, t: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """The values (output, run) and the derivatives (output, by, run)."""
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
        work.t, work.y, work.parameters = t, y, parameters
        execute(work)
        return outputs[:count], outputs[count:].reshape(count, len(self.by), size)


class OdeRuns(Integration):
    """Runs of an `Ode`. Its Jacobian is compiled only once a run turns stiff."""

    derivatives_of: Function

    def follow(self, tables: Tables, first_parameter: int) -> None:
        """Has the runs load data over time into their parameters from this row on."""
        self.shared |= tables._asdict()
        self.shared |= {"n_tables": len(tables.tables), "first_line": first_parameter}

    def write_at(self, times: Floats, states: Floats) -> None:
        """Has the runs write `states` (state, row, time) at the `padded_times`.

        The array may be some adjacent rows of a larger one.
        """
        self.shared |= {
            "times": times,
            "n_times": states.shape[-1],
            "outputs": states[0],
            "output_stride": states.strides[0] // states.itemsize,
        }

    def execute(self) -> None:
        """Takes every unfinished run to its end."""
        if not self.derivatives_of.is_compiled:
            execute(self, Integration)
            if not (self.end == End.WANTS_STIFF).any():
                return
        self.shared |= {"has_jacobian": 1, "jacobian": self.derivatives_of.address}
        execute(self, Integration)


class Ode:
    """Differential equations, and quantities to watch: `signals`, and those with `extremes`."""

    def __init__(
        self,
        rates: Sequence[sympy.Expr],
        states: Sequence[sympy.Symbol],
        parameters: Sequence[sympy.Symbol],
        scales: Sequence[Scale],
        extremes: Sequence[sympy.Expr] = (),
        signals: Sequence[sympy.Expr] = (),
    ) -> None:
        self.scales = np.array(scales, dtype=float)
        self.rates = Function(rates, states, parameters)
        self.jacobian = Function(rates, states, parameters, [*states, TIME])
        self.watch = Function([*signals, *extremes], states, parameters, [*states, TIME])
        self._n_signals, read = len(signals), symbols_in(rates)
        self._reads_time = TIME in read
        self._n_read = 1 + max((i for i, state in enumerate(states) if state in read), default=0)

    def runs(self, y: Floats, parameters: Floats, tracked: bool = False, **shared: Any) -> OdeRuns:
        """Runs from `y` (state, run), whose times and tolerances are still to be set."""
        n = len(self.scales)
        no_outputs = {"n_times": 0, "output_stride": 0, "times": _NO_TIMES, "outputs": _NO_TIMES}
        no_lines = {"n_tables": 0, "first_line": 0}
        no_tables = dict.fromkeys(["tables", "knots", "lines"], _NO_TIMES)
        defaults = {"scales": self.scales, "watching_minima": False} | no_lines | no_tables
        work = OdeRuns(
            y.shape[-1],
            n=n,
            order=self._n_read,
            n_parameters=len(parameters),
            n_tracked=n if tracked else 0,
            rates=self.rates.address,
            jacobian=0,
            has_jacobian=0,
            reads_time=self._reads_time,
            watch=self.watch.address if self.watch.outputs else 0,
            n_watched=len(self.watch.outputs),
            n_signals=self._n_signals,
            **(defaults | no_outputs | shared),
        )
        work.derivatives_of, work.y, work.low = self.jacobian, y, y
        work.parameters = parameters
        if self.watch.outputs:
            work.peak, work.trough = -np.inf, np.inf
        if tracked:
            work.high, work.ceiling = y, np.inf
        return work
