"""The disease-free state, from which R0 and every other long-run search begin."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from episweep.arrays import Complexes, Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.eigenvalues import diagonal, spectrum_of
from episweep.dynamics.integration.trajectories import default_floor, seed_empty_states
from episweep.dynamics.reproduction.r0 import next_generation
from episweep.dynamics.system.equations import Equations
from episweep.dynamics.system.parameter_points import Points
from episweep.dynamics.system.structure import Structure
from episweep.engine.algebra import Guess, find_roots, total
from episweep.engine.records import ABSENT


@dataclass
class DiseaseFreeSystem(Batch):
    """Points of one structure, with their conserved totals and their disease-free state."""

    points: Points
    structure: Structure
    #: On (total, point).
    amounts: Floats
    #: On (state, point); NaN where there is none.
    disease_free: Floats
    #: On (state, point): a positive size.
    typical: Floats

    @property
    def equations(self) -> Equations:
        return self.points.equations

    @property
    def infected(self) -> list[int]:
        return self.points.equations.infected

    @property
    def active(self) -> Mask:
        return self.structure.active

    def guess(self, y: Floats, floor: Floats, pinned: list[int]) -> Guess:
        """A start `y` (state, point) for Newton's method, with counters and `pinned` held."""
        rows = [self.points.parameters]
        for weights, amount in zip(self.structure.totals, self.amounts, strict=True):
            rows += [np.repeat(weights[weights != 0, None], len(self), axis=1), amount[None]]
        held = np.zeros(len(y), bool)
        held[pinned] = True
        held[: len(self.active)] |= ~self.active
        return Guess(y, np.vstack(rows), floor, held[:, None])

    def equilibrium_near(self, y: Floats, pinned: list[int]) -> Floats:
        """The non-negative root (state, point) that Newton's method finds from `y`, or NaN."""
        floor, infected = th.NEGLIGIBLE * self.typical, self.infected
        load = max_norm(y[infected])
        floor[infected] = th.NEGLIGIBLE * np.where(load > 0, load, 1.0)
        steady = self.equations.steady(self.structure.shape)
        root, found = find_roots(steady, self.guess(y, floor, pinned))
        found &= (root >= -floor).all(axis=0)
        return np.where(found, np.where(root > th.EMPTY * floor, root, 0.0), np.nan)

    def with_totals(self, y: Floats) -> Floats:
        """`y` (state, point) with the pivot states set so that the conserved totals are right."""
        if self.structure.pivots:
            y = y.copy()
            y[self.structure.pivots] = 0.0
            y[self.structure.pivots] = self.amounts - self.structure.amounts(y)
        return y

    def spectrum(self, y: Floats) -> Complexes:
        """The eigenvalues (free, point) at an equilibrium `y`, without totals and counters."""
        jacobian, structure = self.points.jacobian(y), self.structure
        gross = self.gross_rates(y, jacobian)[structure.free]
        return spectrum_of(structure.reduced(jacobian), gross, structure.blocks)

    def gross_rates(self, y: Floats, jacobian: Floats) -> Floats:
        """On (state, point): the rate at which each state is left, before any gains cancel it."""
        rates, (_, losses) = np.abs(diagonal(jacobian)), next_generation(self.points, y)
        rates[self.infected] = np.maximum(rates[self.infected], np.abs(diagonal(losses)))
        return rates

    def with_transmission(self, value: Floats) -> Self:
        """These points with `transmission` at `value` (point,)."""
        parameters = self.points.parameters.copy()
        parameters[self.equations.row(str(self.equations.model.transmission))] = value
        return replace(self, points=replace(self.points, parameters=parameters))


def made_susceptible(points: Points, y: Floats) -> Floats:
    """`y` (state, point) with its infected back among the susceptibles, pro rata."""
    free = y.copy()
    free[points.equations.infected] = 0.0
    for state, sources in points.equations.susceptibles.items():
        if sources:
            present = total(y[sources])
            shares = np.where(present > 0, y[sources] / present, 1 / len(sources))
            free[sources] += y[state] * shares
    return free


def disease_free_system(points: Points, structure: Structure, counted: Floats) -> DiseaseFreeSystem:
    """The points with their disease-free state, on the totals of `counted` (state, point).

    It is where the initial state leads once its infected are made susceptible or, on a continuum,
    that state itself. With imported cases there is none.
    """
    start = made_susceptible(points, points.initial)
    typical = np.minimum(np.where(start != 0, np.abs(start), np.inf), points.extent())
    system = DiseaseFreeSystem(points, structure, structure.amounts(counted), start, typical)
    if not structure.continuum:
        system.disease_free = settled_hosts(system)
    size = total(np.abs(np.nan_to_num(system.disease_free[structure.active])))
    size = np.where(size > 0, size, points.extent())
    own = np.maximum(np.abs(np.nan_to_num(system.disease_free)), np.abs(start))
    system.typical = np.where(own > th.NEGLIGIBLE * size, own, size)
    imported = points.rates(system.disease_free)[points.equations.infected]
    fastest = max_norm(diagonal(points.jacobian(system.disease_free)))
    leaks = np.abs(imported) > th.IMPORTED * size * fastest
    system.disease_free = np.where(leaks.any(axis=0), np.nan, system.disease_free)
    return system


def settled_hosts(system: DiseaseFreeSystem) -> Floats:
    """The equilibrium without infection (state, point) that `system.disease_free` leads to, or NaN.

    By Newton's method, after integrating if the hosts' rates are nonlinear.
    """
    equations, y = system.equations, system.with_totals(system.disease_free)
    if not equations.hosts_are_linear:
        # Hosts that limit themselves have several equilibria, so the flow is left to choose.
        y = np.where(system.active[:, None], _relaxed(system.points, y, 1e-4), y)
    y = system.equilibrium_near(y, equations.infected)
    beside = y.copy()
    beside[equations.uninfected] += 1e-100 * system.typical[equations.uninfected]
    block = system.structure.of_hosts(system.points.jacobian(beside))
    values = spectrum_of(block, np.abs(diagonal(block)))
    # Newton's method also finds the empty state of a population that grows without bound.
    runs_away = ((values.real > 0) & (values.imag == 0)).any(axis=0)
    return np.where(runs_away, np.nan, y)


def _relaxed(points: Points, y: Floats, rtol: float) -> Floats:
    """Where the flow without infection takes `y`."""
    equations = points.equations
    x = seed_empty_states(points, equations.to_logs(y), 0.0, np.inf)
    x[equations.infected] = ABSENT
    work = equations.trajectory(True).runs(x, points.parameters)
    work.floor, work.rtol, work.steps_left = default_floor(y), rtol, 10 * rtol**-0.35
    work.t_end = 1e12 / np.maximum(max_norm(diagonal(points.jacobian(y))), 1e-12)
    equations.integrate(work)
    return equations.from_logs(work.y)


def at_rest(system: DiseaseFreeSystem) -> Floats:
    """The disease-free equilibrium (state, point), with counters as the flow leaves them.

    Vaccination, say, may still move the hosts of the state at which R0 is taken.
    """
    points, structure, y = system.points, system.structure, system.disease_free.copy()
    by_flow = ~structure.active | structure.continuum
    start = made_susceptible(points, points.initial)
    moving = (points.rates(start)[by_flow] != 0).any(axis=0) | (start != y).any(axis=0)
    if by_flow.any() and (moving := np.flatnonzero(moving & ~np.isnan(y[0]))).size:
        ended = _relaxed(points[moving], system[moving].with_totals(start[:, moving]), 1e-10)
        ended *= np.abs(ended) > th.NEGLIGIBLE * system.typical[:, moving]
        y[np.ix_(by_flow, moving)] = ended[by_flow]
    return y


def without_running_counters(system: DiseaseFreeSystem, y: Floats) -> Floats:
    """`y` (state, point) with NaN for a counter that keeps counting, and so has no equilibrium."""
    if system.active.all():
        return y
    return np.where(~system.active[:, None] & (system.points.rates(y) != 0), np.nan, y)
