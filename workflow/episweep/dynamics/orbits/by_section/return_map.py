"""The Poincaré map: from a section across the flow to the orbit's next crossing of it."""

from dataclasses import replace

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at, is_among
from episweep.dynamics.eigenvalues import diagonal
from episweep.dynamics.orbits.escapes import CLIMBING_RTOL, CLIMBING_STEPS
from episweep.dynamics.orbits.limit_sets import OUT_OF_TIME, move_along
from episweep.dynamics.orbits.orbits import Orbits, ReturnMap, Segment
from episweep.dynamics.solver.options import Accuracy, Box, EndAt, PoincareSection, Save
from episweep.dynamics.solver.orbits import OrbitSolution
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.engine.algebra import multiply
from episweep.engine.ends import End
from episweep.engine.scales import LOG_OF_NOTHING


class SectionMap(ReturnMap):
    """The return map of a model with constant rates. An orbit that rests never returns."""

    has_smooth_basins = True

    def solve(
        self,
        orbits: Orbits,
        *,
        count: Integers | int,
        accuracy: Accuracy,
        save: Save,
        capturing: bool,
    ) -> OrbitSolution:
        section = PoincareSection(
            orbits.section, orbits.level, crossings=count, earliest=orbits.earliest
        )
        box = _aim_at_nearest_region(orbits) if capturing else None
        return solve(
            orbits.points,
            OnOrbit(orbits.x),
            until=orbits.longest_time,
            accuracy=replace(accuracy, steps=np.multiply(count, accuracy.steps)),
            save=save,
            end_at=EndAt(section=section, box=box, ceiling=orbits.ceiling),
        )

    def unseen_returns(self, count: int, n_looked_at: int) -> int:
        # Each return may show that the orbit has come to rest.
        return 0

    def amplitude(self, orbits: Orbits, x: Floats, extent: Floats) -> Floats:
        return orbits.in_section(extent / orbits.units(x))

    def is_under_way(self, orbits: Orbits, segment: Segment) -> Mask:
        has_hosts = (segment.x > orbits.depth)[orbits.active].any(axis=0)
        return has_hosts & (segment.amplitude > th.AT_REST)

    def has_stopped(self, orbits: Orbits, segment: Segment) -> Mask:
        counts = orbits.active[:, None] & ~orbits.dying(orbits.x, segment)
        is_late = is_among(segment.end, OUT_OF_TIME)
        # Rounding alone may take an orbit at rest across a section through its equilibrium.
        may_rest = is_among(segment.end, (End.OUT_OF_STEPS, End.CROSSED))
        stopped = is_late | (may_rest & ~(counts & _has_moved(orbits, segment)).any(axis=0))
        if stopped.any():
            stopped[stopped] = _rates_vanish(orbits[stopped], segment[stopped], is_late[stopped])
        return stopped

    def may_recover(self, orbits: Orbits, segment: Segment) -> Mask:
        """They may if a state has turned upward, or is catching up from far below."""
        space, logged = orbits.space, orbits.layout.logged
        rates, _ = space.system.odes.in_logs.rates(segment.x, space.points.parameters)
        x, growth = segment.x[logged], rates[logged]
        leading = at(growth, x.argmax(axis=0))
        is_far_below = x < x.max(axis=0) - th.DYING
        catches_up = is_far_below & (growth > leading + th.TREND * np.abs(leading))
        has_turned = x > segment.low[logged] + th.LEVEL
        is_present = (x > LOG_OF_NOTHING) & space.active[logged, None]
        return np.any(is_present & (has_turned | catches_up), axis=0)

    def climb(self, orbits: Orbits, leader: Mask, time: Floats) -> tuple[OrbitSolution, float]:
        x = orbits.x
        goal = np.where(
            orbits.layout.is_logged, x + np.log(th.FURTHER_LOGGED), x * th.FURTHER_PLAIN
        )
        run = solve(
            orbits.points,
            OnOrbit(x),
            until=time,
            accuracy=orbits.accuracy(CLIMBING_STEPS, CLIMBING_RTOL),
            end_at=EndAt(ceiling=np.where(leader, goal, np.inf)),
        )
        return run, 1.0


def take_steps(orbits: Orbits, steps: int, rtol: Floats | float) -> Segment:
    """Moves the orbits by so many steps, with no section, and notes the limits that then show."""
    run = solve(
        orbits.points,
        OnOrbit(orbits.x),
        until=orbits.longest_time,
        accuracy=orbits.accuracy(steps, rtol),
        end_at=EndAt(box=_aim_at_nearest_region(orbits), ceiling=orbits.ceiling),
    )
    segment = orbits.segment_of(run)
    move_along(orbits, segment)
    return segment


def _aim_at_nearest_region(orbits: Orbits) -> Box:
    """Sets each orbit's `region` to the capture region that is nearest now, and returns its box."""
    terrain, point = orbits.surroundings.terrain, orbits.point
    orbits.region = terrain.first_region.take(point)
    has_choice = np.flatnonzero(terrain.has_several_regions.take(point))
    if len(has_choice):
        part = orbits[has_choice]
        orbits.region[has_choice] = part.distances_to_regions(part.x).argmin(axis=0)
    return terrain.box(orbits.region, point)


def _has_moved(orbits: Orbits, segment: Segment) -> Mask:
    return segment.high - segment.low > th.AT_REST * orbits.units(segment.x)


def _rates_vanish(orbits: Orbits, segment: Segment, is_late: Mask) -> Mask:
    """Whether the rates bear out that an orbit which has not moved is at rest, on (orbit,)."""
    rates, terms = _rates_and_terms(orbits, segment.x)
    long_wait = th.LONG_WAIT * orbits.longest_time
    is_balanced = rates <= th.RATES_VANISH * terms + 10 / np.maximum(segment.time, long_wait)
    # Short of a long wait, the rates must show that nothing would move in one.
    would_stay = rates <= th.SINGULAR * terms + th.AT_REST / long_wait
    has_waited = is_late | (segment.time > long_wait)
    return np.all(np.where(has_waited, is_balanced, would_stay), axis=0)


def _rates_and_terms(orbits: Orbits, x: Floats) -> tuple[Floats, Floats]:
    """The size of each relative rate, and of the terms that it balances, on (state, orbit).

    The rate of a state that is dying out counts only if it rises.
    """
    space, plain, units = orbits.space, orbits.layout.plain, orbits.units(x)
    rates, slopes = space.system.odes.in_logs.jacobian(x, space.points.parameters)
    rates = np.where(x < orbits.depth, rates, np.abs(rates))
    rates[~space.active] = 0.0
    # A root of a used-up state is steep, and yet adds nothing to the rate of another.
    slopes = np.abs(np.nan_to_num(slopes[:, :-1], posinf=0, neginf=0))
    sizes = units.copy()
    sizes[plain] = np.abs(x[plain])
    return rates / units, np.maximum(multiply(slopes, sizes) / units, diagonal(slopes))
