"""The disease-free state, and R0 there."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from episweep.dynamics.batch import Batch, largest
from episweep.dynamics.eigenvalues import diagonal, eigenvalues, identity, spectrum_of
from episweep.dynamics.integration.trajectories import default_floor, primed
from episweep.dynamics.system.equations import Equations
from episweep.dynamics.system.log_coordinates import ABSENT
from episweep.dynamics.system.parameter_points import Points, derivatives
from episweep.dynamics.system.structure import Layout
from episweep.engine.algebra import Guess, find_roots, solve, total
from episweep.engine.kernels import execute
from episweep.engine.workspace import Array

#: Parts of a state's typical size below this are taken for nothing.
NEGLIGIBLE = 1e-9
#: R0 this close to 1 is on the threshold.
AT_THRESHOLD = 1e-11


@dataclass
class Hosts(Batch):
    """Points of one layout, with their conserved totals and their disease-free state."""

    points: Points
    layout: Layout
    amounts: Array
    #: NaN where there is none.
    disease_free: Array
    #: A positive size for each state.
    typical: Array

    @property
    def equations(self) -> Equations:
        return self.points.equations

    def guess(self, y: Array, floor: Array, pinned: Array | list[int]) -> Guess:
        """A start for Newton's method that leaves the counters and the `pinned` states alone."""
        rows = [self.points.parameters]
        for weights, amount in zip(self.layout.totals, self.amounts, strict=True):
            rows += [np.repeat(weights[weights != 0, None], len(self), axis=1), amount[None]]
        held = np.zeros(len(y), bool)
        held[pinned] = True
        held[: len(self.layout.active)] |= ~self.layout.active
        return Guess(y, np.vstack(rows), floor, held[:, None])

    def equilibrium_near(self, y: Array, pinned: Array | list[int]) -> Array:
        """The root that Newton's method finds from `y`, or NaN."""
        floor, infected = NEGLIGIBLE * self.typical, self.equations.infected
        load = largest(y[infected])
        floor[infected] = NEGLIGIBLE * np.where(load > 0, load, 1.0)
        steady = self.equations.steady(self.layout.shape)
        root, found = find_roots(steady, self.guess(y, floor, pinned))
        found &= (root >= -floor).all(axis=0)
        return np.where(found, np.where(root > 1e-6 * floor, root, 0.0), np.nan)

    def with_totals(self, y: Array) -> Array:
        """`y` with the pivot states set so that the conserved totals are right."""
        if self.layout.pivots:
            y = y.copy()
            y[self.layout.pivots] = 0.0
            y[self.layout.pivots] = self.amounts - self.layout.amounts(y)
        return y

    def spectrum(self, y: Array) -> Array:
        """The eigenvalues at an equilibrium, without those of conserved totals and counters."""
        jacobian = self.points.jacobian(y)
        gross = self.gross_rates(y, jacobian)
        return spectrum_of(
            self.layout.reduced(jacobian), gross[self.layout.free], self.layout.blocks
        )

    def gross_rates(self, y: Array, jacobian: Array) -> Array:
        """The rate at which each state is left, before any gains cancel it."""
        rates, infected = np.abs(diagonal(jacobian)), self.equations.infected
        rates[infected] = np.maximum(
            rates[infected], np.abs(diagonal(next_generation(self.points, y)[1]))
        )
        return rates

    def with_transmission(self, value: Array) -> Self:
        parameters = self.points.parameters.copy()
        parameters[self.equations.row(str(self.equations.model.transmission))] = value
        return replace(self, points=replace(self.points, parameters=parameters))


def made_susceptible(points: Points, y: Array) -> Array:
    """`y` with the infected put back where they came from, in proportion to who is there."""
    free = y.copy()
    free[points.equations.infected] = 0.0
    for state, sources in points.equations.susceptibles.items():
        if sources:
            present = total(y[sources])
            free[sources] += y[state] * np.where(
                present > 0, y[sources] / present, 1 / len(sources)
            )
    return free


def find_hosts(points: Points, layout: Layout, counted: Array) -> Hosts:
    """`counted` is the state whose conserved totals hold."""
    start = made_susceptible(points, points.initial)
    typical = np.where(start != 0, np.abs(start), points.extent())
    hosts = Hosts(
        points, layout, layout.amounts(counted), start, np.minimum(typical, points.extent())
    )
    if not layout.continuum:
        hosts.disease_free = settled_hosts(hosts)
    size = total(np.abs(np.nan_to_num(hosts.disease_free[layout.active])))
    size = np.where(size > 0, size, points.extent())
    own = np.maximum(np.abs(np.nan_to_num(hosts.disease_free)), np.abs(start))
    hosts.typical = np.where(own > NEGLIGIBLE * size, own, size)
    imported = points.rates(hosts.disease_free)[points.equations.infected]
    leaks = np.abs(imported) > 1e-14 * size * largest(diagonal(points.jacobian(hosts.disease_free)))
    hosts.disease_free = np.where(leaks.any(axis=0), np.nan, hosts.disease_free)
    return hosts


def settled_hosts(hosts: Hosts) -> Array:
    """The equilibrium without infection that `hosts.disease_free` leads to, or NaN."""
    equations, layout, y = hosts.equations, hosts.layout, hosts.with_totals(hosts.disease_free)
    if not equations.hosts_are_linear:
        # Hosts that limit themselves have several equilibria, so the flow is left to choose.
        y = np.where(layout.active[:, None], _relaxed(hosts.points, y, 1e-4), y)
    y = hosts.equilibrium_near(y, equations.infected)
    beside = y.copy()
    beside[equations.uninfected] += 1e-100 * hosts.typical[equations.uninfected]
    block = layout.of_hosts(hosts.points.jacobian(beside))
    values = spectrum_of(block, np.abs(diagonal(block)))
    # Newton's method also finds the empty state of a population that grows without bound.
    runs_away = ((values.real > 0) & (values.imag == 0)).any(axis=0)
    return np.where(runs_away, np.nan, y)


def _relaxed(points: Points, y: Array, rtol: float) -> Array:
    """Where the flow without infection takes `y`."""
    equations = points.equations
    x = primed(points, equations.to_logs(y), 0.0, np.inf)
    x[equations.infected] = ABSENT
    frame = equations.trajectory(True).runs(x, points.parameters)
    frame.floor, frame.rtol, frame.steps_left = default_floor(y), rtol, 10 * rtol**-0.35
    frame.t_end = 1e12 / np.maximum(largest(diagonal(points.jacobian(y))), 1e-12)
    execute(frame)
    return equations.from_logs(frame.y)


def at_rest(hosts: Hosts) -> Array:
    """The disease-free equilibrium, with the counters and any continuum as the flow leaves them.

    Vaccination, say, may still move the hosts of the state at which R0 is taken.
    """
    points, layout, y = hosts.points, hosts.layout, hosts.disease_free.copy()
    by_flow = ~layout.active | layout.continuum
    start = made_susceptible(points, points.initial)
    moving = (points.rates(start)[by_flow] != 0).any(axis=0) | (start != y).any(axis=0)
    if by_flow.any() and (moving := np.flatnonzero(moving & ~np.isnan(y[0]))).size:
        ended = _relaxed(points[moving], hosts[moving].with_totals(start[:, moving]), 1e-10)
        ended *= np.abs(ended) > NEGLIGIBLE * hosts.typical[:, moving]
        y[np.ix_(by_flow, moving)] = ended[by_flow]
    return y


def without_running_counters(hosts: Hosts, y: Array) -> Array:
    """A counter that keeps counting has no equilibrium."""
    if hosts.layout.active.all():
        return y
    return np.where(~hosts.layout.active[:, None] & (hosts.points.rates(y) != 0), np.nan, y)


def next_generation(points: Points, y: Array) -> tuple[Array, Array]:
    """F and V at the state `y`."""
    matrices = derivatives(points.equations.generation, y, points.parameters)
    return matrices[: len(matrices) // 2], matrices[len(matrices) // 2 :]


def with_an_end(losses: Array) -> Array:
    """V, changed so slightly that only an infection that never ends notices."""
    return losses + identity(len(losses)) * 1e-100 * np.maximum(largest(diagonal(losses)), 1e-20)


def reproduction_number(points: Points, y: Array) -> Array:
    gains, losses = next_generation(points, y)
    receiving = [k for k, gain in enumerate(points.equations.gains) if gain != 0]
    if not receiving:
        return np.where(np.isnan(y).any(axis=0), np.nan, 0.0)
    # The other rows of F are zero, so this block of F V^-1 has all its non-zero eigenvalues.
    generations = solve(with_an_end(losses).swapaxes(0, 1), gains[receiving].swapaxes(0, 1))
    r0 = largest(eigenvalues(generations[receiving]))
    # F must not be negative, and V must be an M-matrix, or the radius is no threshold.
    signed = losses * (2 * identity(len(losses)) - 1)
    valid = (signed >= -1e-12 * largest(diagonal(losses))).all(axis=(0, 1)) & ~np.isnan(y).any(
        axis=0
    )
    valid &= (gains >= -1e-12 * largest(largest(gains))).all(axis=(0, 1))
    return np.where(valid, np.where(r0 > 1e80, np.inf, r0), np.nan)
