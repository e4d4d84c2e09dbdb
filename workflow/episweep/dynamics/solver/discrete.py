"""The *discrete state* of runs, which changes at their stops alone. Each row has a symbol."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Mask
from episweep.dynamics.batch import Batch
from episweep.engine.emitting.statements import equal
from episweep.engine.ends import End
from episweep.engine.odes.procedures import KERNEL_ROWS
from episweep.model.symbolic import symbol

IS_DUE, T_END, T_KNOT, STEPS_LEFT, END, T_STOP, T_SAVED = KERNEL_ROWS
IS_RUNNING = equal(END, End.RUNNING.value)
#: The stops that a run may leave before it is handed back.
STOPS_IN_CALL = symbol("<stops in call>")

#: Orbits: the clock's time at T_END, and 1 once a jump has filled or emptied a logarithm.
CLOCK_END, NEEDS_SEEDS = symbol("<clock end>"), symbol("<needs seeds>")

#: Trajectories: the steps that each stretch may take, and what the present one adds to STOPS.
STEPS_IN_STRETCH, STOP_AHEAD = symbol("<steps in stretch>"), symbol("<stop ahead>")
#: How often a run has stopped, how often at a signal, and 1 if too often.
STOPS, SIGNALS, HAS_TOO_MANY = symbol("<stops>"), symbol("<signals>"), symbol("<too many>")


def first_time(k: int) -> sympy.Symbol:
    """When the condition of a watch's `firsts[k]` first held, or inf."""
    return symbol(f"<first time {k}>")


def least(row: int) -> sympy.Symbol:
    """The least value that an event has given the state in this row, or inf."""
    return symbol(f"<least {row}>")


def is_set(flag: sympy.Symbol) -> sympy.Basic:
    return equal(flag, 1)


@dataclass
class DiscreteState(Batch):
    """The `rows` (row, point) of some runs' discrete state, and the `places` of their symbols."""

    places: Mapping[sympy.Symbol, int]
    rows: Floats

    def of(self, name: sympy.Symbol) -> Floats:
        """A view (point,) of one row."""
        return self.rows[self.places[name]]

    def of_each(self, names: Sequence[sympy.Symbol]) -> Floats:
        """A copy (name, point) of some rows."""
        return self.rows[[self.places[name] for name in names]]

    def put(self, name: sympy.Symbol, values: ArrayLike) -> None:
        self.rows[self.places[name]] = values

    def put_each(self, names: Sequence[sympy.Symbol], values: ArrayLike) -> None:
        self.rows[[self.places[name] for name in names]] = values

    @property
    def has_ended_run(self) -> Mask:
        """Whether (point,) it was the transition that ended the last call of the kernel."""
        return np.not_equal(self.of(END), End.RUNNING.value)
