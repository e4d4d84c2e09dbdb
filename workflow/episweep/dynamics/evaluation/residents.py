"""How the residents that an invader meets behave, under constant rates and under periodic ones.

The residents are all that is there before it: for R0 the healthy hosts, and for the invasion number
of one strain or species all the others.
"""

from abc import ABC, abstractmethod

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.autonomous import AutonomousPortrait
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.forced import ForcedPortrait
from episweep.dynamics.attractors.portrait import Portrait
from episweep.dynamics.batch import at
from episweep.dynamics.orbits.orbits import Limit
from episweep.dynamics.reproduction.disease_free import settled_hosts
from episweep.dynamics.reproduction.periodic_hosts import periodic_hosts
from episweep.dynamics.reproduction.periodic_r0 import ResidentCycle, periodic_r0
from episweep.dynamics.reproduction.r0 import reproduction_number
from episweep.dynamics.solver.options import Accuracy
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.dynamics.system.generations import Generations
from episweep.engine.algebra import total
from episweep.engine.ends import End

_RTOL, _STEPS = 1e-11, 200_000


class Residents(ABC):
    """The steps towards an invasion number that depend on whether the model is forced.

    A *steady* state is an equilibrium under constant rates, and the start of a cycle under periodic
    ones. States are on (state, point), and NaN where there is none.
    """

    @abstractmethod
    def portrait(self, space: PhaseSpace) -> Portrait:
        """The portrait of the residents' own space."""

    @abstractmethod
    def steady_near(self, space: PhaseSpace, y: Floats) -> Floats:
        """The stable steady state without infection that Newton's method finds from `y`."""

    @abstractmethod
    def healthy_endings(self, space: PhaseSpace, x: Floats) -> Endings:
        """Where healthy hosts end for the sake of R0, from `x` in log coordinates."""

    @abstractmethod
    def short_of_a_switch(self, space: PhaseSpace) -> Floats | None:
        """A steady state without infection where cases come from outside only beyond a threshold.

        None if this kind of model has no such state.
        """

    @abstractmethod
    def number_at(self, space: PhaseSpace, y: Floats, invader: Generations) -> Floats:
        """The invader's reproduction number (point,) at the steady state `y`."""

    @abstractmethod
    def drift(self, space: PhaseSpace, x: Floats) -> Floats:
        """The rates of the log coordinates `x`, apart from any seasons."""


class AutonomousResidents(Residents):
    """Residents under constant rates."""

    def portrait(self, space: PhaseSpace) -> AutonomousPortrait:
        return AutonomousPortrait(space)

    def steady_near(self, space: PhaseSpace, y: Floats) -> Floats:
        return settled_hosts(space, y)

    def healthy_endings(self, space: PhaseSpace, x: Floats) -> Endings:
        """Where hosts die out although they could last, they are moved to where most of them do."""
        portrait, layout = self.portrait(space), space.layout
        endings, found = portrait.destinations(x).endings, portrait.equilibria
        # Susceptibles that are no species may all be vaccinated, but cannot die out.
        susceptible = sorted({*layout.susceptible_indices} & {*layout.logged})
        if not susceptible:
            return endings
        n_kinds = (found.states[:, susceptible] > 0).sum(axis=1)
        has_more = n_kinds > endings.lasts[susceptible].sum(axis=0)
        is_better = found.stable & has_more & endings.is_known
        sizes = np.where(is_better, total(found.states[:, susceptible].swapaxes(0, 1)), -np.inf)
        moves = is_better.any(axis=0)
        y = at(found.states, sizes.argmax(axis=0))[:, moves]
        endings.y[:, moves] = y
        endings.x[:, moves] = layout.to_logs(y)
        endings.lasts[:, moves] = y > 0
        endings.limit[moves] = Limit.CAPTURED
        return endings

    def short_of_a_switch(self, space: PhaseSpace) -> Floats | None:
        """No face is then free of infection, but an equilibrium may be.

        It is the fullest one that is stable while the infection stays out.
        """
        if not space.layout.is_gated[space.infected].any():
            return None
        found, y = self.portrait(space).equilibria, np.full(space.typical.shape, np.nan)
        for slot in reversed(found.slots()):
            is_healthy = found.present[slot] & ~found.is_endemic[slot]
            is_stable = ~np.isnan(settled_hosts(space, found.states[slot]))
            y = np.where(is_healthy & is_stable, found.states[slot], y)
        return y

    def number_at(self, space: PhaseSpace, y: Floats, invader: Generations) -> Floats:
        if not {*invader.block} <= {*space.infected}:
            # Hosts that come alone have no infection among them, where 0/0 would say otherwise.
            y = y.copy()
            y[invader.block] = 1e-100 * space.typical[invader.block]
        return reproduction_number(space.points, y, invader)

    def drift(self, space: PhaseSpace, x: Floats) -> Floats:
        return space.system.odes.in_logs.rates(x, space.points.parameters)[0]


class ForcedResidents(Residents):
    """Residents under periodic rates."""

    def portrait(self, space: PhaseSpace) -> ForcedPortrait:
        return ForcedPortrait(space)

    def steady_near(self, space: PhaseSpace, y: Floats) -> Floats:
        return periodic_hosts(space, settled_hosts(space, y))

    def healthy_endings(self, space: PhaseSpace, x: Floats) -> Endings:
        return self.portrait(space).destinations(x).endings

    def short_of_a_switch(self, space: PhaseSpace) -> None:
        return None

    def number_at(self, space: PhaseSpace, y: Floats, invader: Generations) -> Floats:
        cycle = ResidentCycle(space, x=space.layout.to_logs(y), period=space.points.period)
        return periodic_r0(cycle, invader)

    def drift(self, space: PhaseSpace, x: Floats) -> Floats:
        period = space.points.period
        return (accurately_after(space, x, period) - x) / period


def accurately_after(space: PhaseSpace, x: Floats, time: Floats) -> Floats:
    """The log coordinates `x` (state, point) after about this time, in the same season; or NaN."""
    until, n_periods = space.points.in_whole_periods(np.where(np.isfinite(time), time, 1.0))
    accuracy = Accuracy(rtol=_RTOL, floor=th.NEGLIGIBLE * space.typical, steps=_STEPS * n_periods)
    run = solve(space.points, OnOrbit(x), until=until, accuracy=accuracy)
    return np.where(run.end == End.DONE, run.x, np.nan)
