"""`solve`: integrates many points at once, told what to save and where to end.

There are two kinds of run, and the start says which:

- A *trajectory* starts `AtTimeZero` and meets every switch and event of the model.
- An *orbit* starts `OnOrbit`, at any state, under rates that stay constant or periodic.

Both go through the one loop of `event_loop.py`, whose `resume` also takes a trajectory further.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol, TypeVar

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.dynamics.memory import empty_result
from episweep.dynamics.solver.event_loop import Runs, resume
from episweep.dynamics.solver.options import Accuracy, EndAt, Save
from episweep.dynamics.solver.orbits import OrbitSolution
from episweep.dynamics.solver.trajectories import Trajectories
from episweep.dynamics.solver.watch import Watch, watch_of
from episweep.dynamics.system.generations import FACTOR, Generations
from episweep.dynamics.system.points import Points
from episweep.dynamics.system.system import System
from episweep.engine.odes.ode import Ode

Solution = TypeVar("Solution", bound=Runs, covariant=True)
#: What is saved by default: the last state, and the least value of each state.
NOTHING_MORE = Save()


class Start(Protocol[Solution]):
    """Where runs begin, which also decides their kind."""

    def begin(
        self, solver: "Solver", points: Points, accuracy: Accuracy, end_at: EndAt | None
    ) -> Solution: ...


class Solver:
    """`solve` for one system and one choice of what to save, to be called many times.

    Its equations are built and compiled by the first call, and no later one does symbolic work.
    """

    def __init__(self, system: System, save: Save = NOTHING_MORE) -> None:
        self.system, self.save = system, save

    @cached_property
    def watch(self) -> Watch:
        """The equations of its trajectories."""
        return watch_of(self.system, self.save.outputs)

    @cached_property
    def orbit_ode(self) -> Ode:
        """The equations of its orbits."""
        if self.save.integrals or self.save.extremes:
            return _measuring_ode(self.system, self.save.integrals, self.save.extremes)
        return self.system.odes.in_logs

    def room_for_states(self, size: int) -> Floats:
        """An empty array (row, point, time) for the states of so many points at the saved times."""
        n_times = 0 if self.save.times is None else len(self.save.times)
        return empty_result((self.watch.n_rows, size, n_times))

    def __call__(
        self,
        points: Points,
        start: Start[Solution],
        *,
        until: ArrayLike,
        accuracy: Accuracy,
        end_at: EndAt | None = None,
    ) -> Solution:
        """See `solve`."""
        if points.system is not self.system:
            raise ValueError("the points belong to another system than this solver's")
        runs = start.begin(self, points, accuracy, end_at)
        resume(runs, until)
        return runs


def solve(
    points: Points,
    start: Start[Solution],
    *,
    until: ArrayLike,
    accuracy: Accuracy,
    save: Save = NOTHING_MORE,
    end_at: EndAt | None = None,
) -> Solution:
    """Integrates each point from its `start` for the time `until`, a number or on (point,).

    Each stretch between two stops is stepped by DOP853 (Hairer, Nørsett and Wanner 1993), and by
    Rodas5P (Steinebach 2023) while it is stiff. A run that fails ends alone, and says why in `end`.
    """
    return Solver(points.system, save)(points, start, until=until, accuracy=accuracy, end_at=end_at)


@dataclass(frozen=True)
class AtTimeZero:
    """Starts trajectories from the points' initial state."""

    #: Where to write the states at the saved times: some points of `Solver.room_for_states`.
    into: Floats | None = None

    def begin(
        self, solver: Solver, points: Points, accuracy: Accuracy, end_at: EndAt | None
    ) -> Trajectories:
        save = solver.save
        if end_at or save.integrals or save.extremes:
            raise ValueError("a trajectory is measured by outputs and stopped by events")
        into = solver.room_for_states(len(points)) if self.into is None else self.into
        return Trajectories.at_time_zero(points, solver.watch, accuracy, save.times, into)


@dataclass(frozen=True)
class OnOrbit:
    """Starts orbits from `x` (state, point), in log coordinates, at the time of the points' clock.

    Switches that do not recur stay as the points have them.
    """

    x: Floats
    #: An invader whose new members are multiplied by `factor` (point,), as the periodic R0 needs.
    scaled: Generations | None = None
    factor: ArrayLike = 1.0

    def begin(
        self, solver: Solver, points: Points, accuracy: Accuracy, end_at: EndAt | None
    ) -> OrbitSolution:
        save = solver.save
        if save.times is not None or save.outputs:
            raise ValueError("an orbit saves integrals and extremes, but no times or outputs")
        if self.scaled is None:
            ode, parameters = solver.orbit_ode, points.parameters
        elif save.integrals or save.extremes:
            raise ValueError("an orbit with a scaled invader saves nothing")
        else:
            ode = _scaled_ode(solver.system, self.scaled)
            parameters = np.vstack([points.parameters, np.broadcast_to(self.factor, len(points))])
        return OrbitSolution(points, ode, self.x, parameters, accuracy, end_at)


@lru_cache(maxsize=128)
def _measuring_ode(
    system: System, integrals: tuple[sympy.Expr, ...], extremes: tuple[sympy.Expr, ...]
) -> Ode:
    return system.odes.build(in_logs=True, integrands=integrals, extremes=extremes)


@lru_cache(maxsize=128)
def _scaled_ode(system: System, invader: Generations) -> Ode:
    return system.odes.with_rates(invader.scaled_rates, FACTOR)
