"""What `solve` is told: how accurate to be, what to save, and what ends a run early.

Arrays are on (point,) or (state, point). A number stands for the same value at every point.
"""

from dataclasses import dataclass

import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.model.symbolic import Output


@dataclass(frozen=True)
class Accuracy:
    """The error that a step may make, and the steps that a run may take."""

    rtol: ArrayLike
    #: The size of each state below which its error is absolute, so that atol = rtol * floor. None
    #: takes it from the start. An infected state keeps a relative error whatever its floor.
    floor: ArrayLike | None = None
    #: For an orbit in all, and for a trajectory between two stops.
    steps: ArrayLike = th.MOST_STEPS


@dataclass(frozen=True, eq=False)
class Save:
    """What is kept beyond the last state and the least value of each state.

    Expressions are in the model's own states, after `Expressions.prepare`.
    """

    #: Trajectories only: the times (time,) at which to write the states, none after the end.
    times: Floats | None = None
    #: Trajectories only: the outputs whose integrals, peaks and first times are to be followed.
    outputs: tuple[Output, ...] = ()
    #: Orbits only: expressions to integrate over time, and those whose extremes are to be found.
    integrals: tuple[sympy.Expr, ...] = ()
    extremes: tuple[sympy.Expr, ...] = ()


@dataclass(frozen=True)
class PoincareSection:
    """A Poincaré section: where the coordinate in `row` rises through `level`."""

    row: ArrayLike
    level: ArrayLike
    #: The run ends at this crossing, counted from 1.
    crossings: ArrayLike = 1
    #: A crossing counts only this long after the last one, or after the start.
    earliest: ArrayLike = 0.0


@dataclass(frozen=True)
class Box:
    """Bounds on every coordinate, which capture a run that stays inside for the time `dwell`."""

    low: Floats
    high: Floats
    dwell: ArrayLike


@dataclass(frozen=True)
class EndAt:
    """What ends an orbit before its time, in log coordinates.

    Even with none of these, it ends once all its logarithms have vanished.
    """

    section: PoincareSection | None = None
    box: Box | None = None
    #: A level that no coordinate may rise above.
    ceiling: Floats | None = None
