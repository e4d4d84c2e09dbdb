"""Differential equations, which are compiled when they are first used, and their runs."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Mask
from episweep.engine.emitting.series import emit_series
from episweep.engine.ends import End
from episweep.engine.functions import Function, address_of
from episweep.engine.kernels import EXPLICIT_SWEEP, SMOOTH_SWEEP, STIFF_SWEEP, Kernel
from episweep.engine.odes.sweeps import Sweep, purpose_of
from episweep.engine.records import (
    LARGEST_DENSE,
    MOST_TERMS,
    Integration,
    TransitionRow,
)
from episweep.engine.scales import Scale
from episweep.engine.sparse.jacobian import emit_sparse_jacobian
from episweep.engine.sparse.plan import Plan
from episweep.engine.tables import Tables
from episweep.engine.workspace import LANES, aligned_zeros
from episweep.model.symbolic import TIME, symbols_in

#: With more terms, a step could hold a whole wave, and hide a signal's zeros or a section.
_TERMS_WHILE_WATCHING = 12
#: The two lowest orders. Those between them make every wave grow a little.
_FEWEST_TERMS, _FEW_TERMS = 8, 12
#: The fastest order is about the first number, plus the second for each digit of the tolerance.
_TERMS_AT_ANY_TOLERANCE, _TERMS_FOR_A_DIGIT = 4, 1.5
#: A large model takes so many more, since its matrix products cost no more at a high order.
_TERMS_FOR_SIZE = 4
#: The series of longer rates would take seconds to compile.
_MOST_LINES_FOR_A_SERIES = 4000
#: Much of a series' text is indices, which LLVM disposes of quickly.
_LONG_SERIES = 8000
_NO_MORE_TIMES = np.full(LANES, np.inf)


def padded_times(times: Floats) -> Floats:
    """Appends a vector of inf to the times to be saved, which the kernel reads a vector at once."""
    return np.concatenate([times, _NO_MORE_TIMES])


class Series(NamedTuple):
    """The function that gives the Taylor series of a solution."""

    text: str
    address: int


class OdeRuns(Integration):
    """Runs of an `Ode`. The caller sets their fields, calls `execute`, and reads the results."""

    ode: "Ode"

    @property
    def is_at_stop(self) -> Mask:
        """Whether each run (run,) is to meet its transition before its next step."""
        return self.t >= (self.discrete[TransitionRow.T_STOP] if self.n_discrete else np.inf)

    @property
    def is_ended_by_transition(self) -> Mask:
        """Whether the last transition of each run (run,) gave it an end."""
        if not self.n_discrete:
            return np.zeros(self.size, bool)
        return np.not_equal(self.discrete[TransitionRow.END], End.RUNNING.value)

    def choose_order(self, rtol: ArrayLike) -> None:
        """Sets the order of a Taylor series to that which is fastest at this tolerance.

        All runs have the same order. So it stays as it is if each has a tolerance of its own.
        """
        if self.n_terms and isinstance(rtol, float):
            order = _TERMS_AT_ANY_TOLERANCE - _TERMS_FOR_A_DIGIT * math.log10(rtol)
            if self.n > LARGEST_DENSE:
                order += _TERMS_FOR_SIZE
            most = _TERMS_WHILE_WATCHING if self.n_signals else MOST_TERMS
            least = _FEWEST_TERMS if order < _FEWEST_TERMS + 1 else _FEW_TERMS
            self.n_terms = min(max(int(order), least), most)

    def beware_of_edges(self) -> None:
        """Has the steps look inside themselves, and judge their error more cautiously."""
        self.n_terms = 0
        self.strict_error = True

    def follow(self, tables: Tables, first_parameter: int) -> None:
        """Has the runs load data over time into their parameters from this row on."""
        self.n_tables = len(tables.tables)
        self.tables = tables.tables
        self.knots = tables.knots
        self.lines = tables.lines
        self.first_line = first_parameter

    def write_at(self, times: Floats, states: Floats) -> None:
        """Has the runs write `states` (state, row, time) at the `padded_times`.

        The array may be some adjacent rows of a larger one.
        """
        self.times = times
        self.n_times = states.shape[-1]
        self.saved = states[0]
        self.saved_stride = states.strides[0] // states.itemsize

    def execute(self) -> None:
        """Takes every unfinished run to its end.

        A run whose series has no value, as where a parameter of 0 makes a divisor infinite, goes on
        without it.
        """
        n_terms, was_running = self.n_terms, self.end == End.RUNNING.value
        self._sweep_until_done()
        if n_terms and np.count_nonzero(failed := self.end == End.FAILED.value):
            again = failed & was_running & ~self.is_ended_by_transition
            self.end[again], self.h[again], self.n_terms = End.RUNNING.value, 0.0, 0
            if again.any():
                self._sweep_until_done()
            self.n_terms = n_terms

    def _sweep_until_done(self) -> None:
        """The Jacobian is compiled only once a run turns stiff, since many models never need it."""
        while self.ode.sweep(SMOOTH_SWEEP if self.n_terms else EXPLICIT_SWEEP, self):
            self.load_jacobian()
            if not self.ode.sweep(STIFF_SWEEP, self):
                return

    def load_jacobian(self) -> None:
        """Gives the runs what the stiff method needs."""
        if self.n <= LARGEST_DENSE:
            self.jacobian = self.ode.jacobian.address
        elif not self.jacobian:
            self.jacobian, plan = self.ode.sparse_jacobian
            self.plan, self.plan_weights = plan.tables, plan.weights
            self.room = aligned_zeros(LANES * plan.rows_of_room)


class Ode:
    """Differential equations, and the quantities to watch along their solutions.

    A run ends where one of the `signals` falls below zero, and notes the peak and the trough of
    each of the `extremes`. A system `has_only_guards` if no branch in its rates does more than keep
    a number in the range of doubles, so that they are smooth all the same.
    """

    def __init__(
        self,
        rates: Sequence[sympy.Expr],
        states: Sequence[sympy.Symbol],
        parameters: Sequence[sympy.Symbol],
        scales: Sequence[Scale],
        extremes: Sequence[sympy.Expr] = (),
        signals: Sequence[sympy.Expr] = (),
        has_only_guards: bool = False,
    ) -> None:
        self._has_only_guards = has_only_guards
        self.scales = np.array(scales, dtype=float)
        self.rates = Function(rates, states, parameters, are_rates=True)
        self.jacobian = Function(rates, states, parameters, by=[*states, TIME], are_rates=True)
        self.watch = Function([*signals, *extremes], states, parameters, by=[*states, TIME])
        self._n_signals = len(signals)
        read = symbols_in(rates)
        self._reads_time = TIME in read
        self._n_read = 1 + max((i for i, state in enumerate(states) if state in read), default=0)
        self._sweeps: dict[tuple[object, ...], Sweep] = {}

    @cached_property
    def sparse_jacobian(self) -> tuple[int, Plan]:
        """What stands in for `jacobian` in a large model: a function's address, and its plan."""
        rates = self.rates
        text, plan = emit_sparse_jacobian(rates.outputs, rates.states, rates.parameters)
        return address_of(text), plan

    @cached_property
    def series(self) -> Series | None:
        """The function that gives the Taylor series of a solution, if the rates are smooth."""
        rates = self.rates
        if rates.text.count("\n") > _MOST_LINES_FOR_A_SERIES:
            return None
        text = emit_series(rates.outputs, rates.states, rates.parameters, self._has_only_guards)
        return None if text is None else Series(text, address_of(text, long=_LONG_SERIES))

    def sweep(self, kernel: Kernel, work: OdeRuns) -> bool:
        """Sweeps the runs by one method; returns whether any is left waiting for the other."""
        key = (kernel, *purpose_of(work))
        if key not in self._sweeps:
            called: dict[str, Function | Series] = {"rates": self.rates}
            if kernel is STIFF_SWEEP and work.n <= LARGEST_DENSE:
                called["jacobian"] = self.jacobian
            if kernel is SMOOTH_SWEEP and self.series:
                called["series"] = self.series
            if self.watch.outputs:
                called["watch"] = self.watch
            texts = {name: function.text for name, function in called.items()}
            self._sweeps[key] = Sweep(kernel, work, texts)
        return self._sweeps[key](work)

    def runs(
        self,
        y: Floats,
        parameters: Floats,
        tracked: bool = False,
        watching_minima: bool = False,
        transition: Function | None = None,
    ) -> OdeRuns:
        """Makes runs from `y` (state, run) at time 0, with `parameters` (parameter, run).

        The caller must still set `t_end`, `rtol` and `steps_left`. Runs that are `tracked` use the
        fields of `Tracking`, and need their `section` set too. The outputs of a `transition` are
        the runs' `discrete` rows; see `compiled/integration/transitions.py`.
        """
        n = len(self.scales)
        work = OdeRuns(
            y.shape[-1],
            n=n,
            order=self._n_read,
            n_parameters=len(parameters),
            rates=self.rates.address,
            reads_time=self._reads_time,
            scales=self.scales,
            n_watched=len(self.watch.outputs),
            n_signals=self._n_signals,
            n_tracked=n if tracked else 0,
            n_discrete=len(transition.outputs) if transition else 0,
            transition=transition.address if transition else 0,
        )
        work.ode = self
        if self.series:
            work.series = self.series.address
            work.n_terms = _TERMS_WHILE_WATCHING
        work.y = work.low = y
        work.parameters = parameters
        if self.watch.outputs:
            work.watch = self.watch.address
            work.watching_minima = watching_minima
            work.peak = -np.inf
            work.trough = np.inf
        if tracked:
            work.high = y
            work.ceiling = np.inf
        return work
