"""Orbits on their way to an attractor, in logarithms, and the ways in which they arrive."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from episweep.dynamics.batch import Batch, at, largest
from episweep.dynamics.integration.forcing import run_period
from episweep.dynamics.reproduction.disease_free import NEGLIGIBLE, Hosts
from episweep.dynamics.system.equations import Equations
from episweep.engine.kernels import execute
from episweep.engine.records import LOG_OF_NOTHING, End, Integration
from episweep.engine.system import System
from episweep.engine.workspace import Array

STEPS_PER_RETURN = 5000
#: A falling infected state this many e-folds below its typical size is dying out.
_DYING = 45.0
_COLLAPSED = 200.0
#: An orbit that moves by less than this over many steps is at rest.
_AT_REST = 1e-6


class Arrival(IntEnum):
    OPEN = 0
    EXTINCT = 1
    #: In the trap of a known stable equilibrium.
    TRAPPED = 2
    #: At some other equilibrium.
    RESTING = 3
    CYCLE = 4
    #: On the cycle that an earlier orbit found.
    KNOWN_CYCLE = 5
    IRREGULAR = 6
    NEGATIVE = 7
    FAILED = 8


@dataclass
class Traps(Batch):
    """Boxes (trap, state, point) that no orbit leaves; trap 0 is the disease-free state's."""

    centre: Array
    low: Array
    high: Array
    #: The time an orbit must stay inside; NaN for a trap that does not exist.
    dwell: Array


@dataclass
class Leg(Batch):
    """What an orbit did in one stretch."""

    x: Array
    time: Array
    low: Array
    high: Array
    end: Array


@dataclass
class Orbits(Batch):
    constant = ("hosts", "traps", "point", "eternity")

    hosts: Hosts
    traps: Traps
    #: The number of the point that each belongs to.
    point: Array
    x: Array
    #: A time after which nothing can be changing any more.
    eternity: Array
    rtol: Array
    #: Returns are counted where state number `section` rises through `level`, and not before
    #: `earliest`. In a forced model they are a period apart, and `section` is -1.
    section: Array
    level: Array
    earliest: Array
    #: The returns that it has been given to settle by itself.
    visits: Array
    arrival: Array
    #: The trap that was nearest when the orbit last moved.
    trap: Array

    @property
    def equations(self) -> Equations:
        return self.hosts.equations

    @property
    def infected(self) -> list[int]:
        return self.hosts.equations.infected

    @property
    def is_forced(self) -> bool:
        return self.hosts.equations.model.forcing_period is not None

    @property
    def is_open(self) -> Array:
        return self.arrival == Arrival.OPEN

    def units(self, x: Array) -> Array:
        """What a change in each coordinate is relative to."""
        units = np.abs(x) + 1e-3 * self.hosts.typical
        units[self.equations.logged] = 1.0
        return units

    def dying(self, start: Array, leg: Leg) -> Array:
        """Which coordinates are logarithms that are absent, or negligible and falling."""
        i, dying = self.equations.logged, np.zeros(start.shape, bool)
        negligible = leg.high[i] < np.log(self.hosts.typical[i]) - _DYING
        dying[i] = (negligible & (leg.x[i] < start[i])) | (start[i] < LOG_OF_NOTHING)
        return dying

    def on_totals(self, x: Array) -> Array:
        """Undoes the drift of the conserved totals."""
        pivots = self.hosts.layout.pivots
        if pivots:
            y = self.hosts.with_totals(self.equations.from_logs(x))
            x = x.copy()
            x[pivots] = self.equations.to_logs(np.maximum(y, 0.0))[pivots]
        return x


def _distances_to_traps(orbits: Orbits, x: Array) -> Array:
    """Relative, and negative inside."""
    traps, active = orbits.traps, orbits.hosts.layout.active
    outside = np.maximum(traps.low - x, x - traps.high) / orbits.units(x)
    return np.where(np.isnan(traps.dwell), np.inf, outside[:, active].max(axis=1))


def _aim_at_nearest_trap(orbits: Orbits, frame: Integration) -> None:
    traps = orbits.traps
    orbits.trap = np.isnan(traps.dwell).argmin(axis=0)
    if ((~np.isnan(traps.dwell)).sum(axis=0) > 1).any():
        orbits.trap = _distances_to_traps(orbits, orbits.x).argmin(axis=0)
    frame.trap_low, frame.trap_high = at(traps.low, orbits.trap), at(traps.high, orbits.trap)
    frame.dwell = at(traps.dwell, orbits.trap)


def new_frame(orbits: Orbits, system: System, x: Array, steps: int, **shared: Any) -> Integration:
    """Runs from `x` with no trap and no section. Rows of `x` beyond the states are sums."""
    frame = system.runs(x, orbits.hosts.points.parameters, tracked=True, **shared)
    frame.floor[: len(orbits.x)] = NEGLIGIBLE * orbits.hosts.typical
    frame.rtol, frame.steps_left, frame.t_end = orbits.rtol, steps, orbits.eternity
    frame.section = -1
    return frame


def run_to_return(orbits: Orbits, frame: Integration, periods: Array | int = 1) -> None:
    """Runs a frame until it is back on the section, or `periods` on; then its `end` is CROSSED."""
    if orbits.is_forced:
        run_period(orbits.hosts.points, frame, periods)
        frame.end[frame.end == End.DONE] = End.CROSSED
    else:
        frame.section, frame.level, frame.earliest = orbits.section, orbits.level, orbits.earliest
        execute(frame)


def leg_of(orbits: Orbits, frame: Integration) -> Leg:
    """The frame's result, with the section's coordinate exact and the totals restored."""
    n = len(orbits.x)
    on_section = (np.arange(n)[:, None] == orbits.section) & (frame.end == End.CROSSED)
    x = orbits.on_totals(np.where(on_section, orbits.level, frame.y[:n]))
    return Leg(x, frame.t, frame.low[:n], frame.high[:n], frame.end)


def roam(orbits: Orbits, steps: int, rtol: Array | float) -> Leg:
    """Moves the orbits on by a number of steps, and notes those that arrive."""
    frame = new_frame(orbits, orbits.hosts.equations.trajectory(True), orbits.x, steps)
    frame.rtol = rtol
    _aim_at_nearest_trap(orbits, frame)
    execute(frame)
    leg = leg_of(orbits, frame)
    note_arrivals(orbits, leg)
    return leg


def next_return(orbits: Orbits, trapping: bool = True, periods: Array | int = 1) -> Leg:
    """The stretch from each orbit's state to its next return; the orbits stay where they are."""
    frame = new_frame(orbits, orbits.hosts.equations.trajectory(True), orbits.x, STEPS_PER_RETURN)
    if trapping and not orbits.is_forced:
        _aim_at_nearest_trap(orbits, frame)
    run_to_return(orbits, frame, periods)
    return leg_of(orbits, frame)


def note_arrivals(orbits: Orbits, leg: Leg) -> None:
    """Moves the orbits to the end of the leg, and says where that is if it can be told."""
    trapped = leg.end == End.TRAPPED
    arrival = np.where(orbits.trap == 0, Arrival.EXTINCT, Arrival.TRAPPED)
    others = np.flatnonzero(~trapped)
    if len(others):
        arrival[others] = _judge(orbits[others], leg[others])
    if (resting := arrival == Arrival.RESTING).any():
        distances = _distances_to_traps(orbits, leg.x)
        resting &= (distances.min(axis=0) < 0) & (distances.argmin(axis=0) > 0)
        arrival[resting], orbits.trap[resting] = Arrival.TRAPPED, distances.argmin(axis=0)[resting]
    orbits.x, orbits.arrival = leg.x, arrival


def _has_stopped(orbits: Orbits, leg: Leg, counted: Array) -> Array:
    if orbits.is_forced:
        # Only a lasting infection makes a cycle, so here it is the hosts alone that may stop.
        changed = np.abs(leg.x - orbits.x) > NEGLIGIBLE * orbits.units(leg.x)
        no_infection = ~counted[orbits.infected].any(axis=0)
        return no_infection & ~(counted & changed).any(axis=0) & (leg.end == End.CROSSED)
    moved = leg.high - leg.low > _AT_REST * orbits.units(leg.x)
    waited = (leg.end == End.OUT_OF_STEPS) & (leg.time > 1e-6 * orbits.eternity)
    return (leg.end == End.DONE) | (waited & ~(counted & moved).any(axis=0))


def _went_negative(orbits: Orbits, leg: Leg) -> Array:
    hosts, plain, logged = orbits.hosts, orbits.equations.plain, orbits.equations.logged
    below = (leg.low < -NEGLIGIBLE * hosts.typical) & (orbits.x >= 0)
    negative = (below & hosts.layout.active[:, None])[plain].any(axis=0)
    # A logarithm cannot follow a state through zero: it plunges while the state is still drained.
    y = orbits.equations.from_logs(leg.x)
    emptied = y[logged] < NEGLIGIBLE * y[orbits.infected].max(axis=0)
    if emptied.any():
        y[logged] *= ~emptied
        y = np.where(y > -NEGLIGIBLE * hosts.typical, np.maximum(y, 0.0), y)
        negative |= (emptied & (hosts.points.rates(y, leg.time)[logged] < 0)).any(axis=0)
    return negative


def _hosts_collapsed(orbits: Orbits, leg: Leg) -> Array:
    """Whether the disease is taking all of its hosts with it."""
    logged, active = orbits.equations.logged, orbits.hosts.layout.active
    least = NEGLIGIBLE * orbits.hosts.typical
    # Hosts that breed can come back from far lower.
    least[logged] = np.log(least[logged]) - (
        _COLLAPSED if len(logged) > len(orbits.infected) else 0
    )
    falling = (leg.x <= leg.low + 1e-9 * np.abs(leg.low))[logged].all(axis=0)
    return (leg.x < least)[active].all(axis=0) & falling


def _judge(orbits: Orbits, leg: Leg) -> Array:
    hosts, infected = orbits.hosts, leg.x[orbits.infected]
    stopped = _has_stopped(orbits, leg, hosts.layout.active[:, None] & ~orbits.dying(orbits.x, leg))
    faint = (infected < np.log(NEGLIGIBLE * hosts.typical[orbits.infected])).all(axis=0)
    gone = (leg.end == End.VANISHED) | (infected < LOG_OF_NOTHING).all(axis=0) | (stopped & faint)
    cases = [
        (_went_negative(orbits, leg), Arrival.NEGATIVE),
        (gone | _hosts_collapsed(orbits, leg), Arrival.EXTINCT),
        (stopped, Arrival.RESTING),
        ((leg.end == End.FAILED) | ~np.isfinite(largest(leg.x)), Arrival.FAILED),
    ]
    return np.select([case for case, _ in cases], [kind for _, kind in cases], Arrival.OPEN)
