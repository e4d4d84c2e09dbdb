"""The structure that the equations have at some points: counters and conserved totals.

A rate set to zero, or births set equal to deaths, changes that structure. It is therefore found
from the rates at each point, and not from the symbols; see `agreement`.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics.space.agreement import agreed
from episweep.dynamics.space.totals import conserved, echelon, rounded
from episweep.dynamics.space.trials import beyond_switches, trial_rates, trial_states, uneven_mean
from episweep.dynamics.system.points import Points
from episweep.dynamics.system.steady_equations import TotalsShape
from episweep.dynamics.system.system import System
from episweep.engine.algebra import multiply
from episweep.model.analysis.graphs import components


@dataclass(frozen=True, eq=False)
class Structure:
    """The counters and conserved totals that some points have in common."""

    #: All of them.
    points: Points
    #: Entry (i, j) says whether rate i reads state j.
    reads: Mask
    #: Neither a pure counter nor `absent`.
    active: Mask
    #: Rows c with c.y conserved, which are the identity in the columns `pivots`.
    totals: Floats
    pivots: list[int]
    #: On a face: the states that are held at zero.
    absent: Mask

    def on(self, present: Mask, avoid: Collection[int] = ()) -> "Structure":
        """That of a face. No total has its pivot among `avoid` if another state can serve."""
        order = [i for i in _pivot_order(self.system) if present[i]]
        rows, pivots = echelon(self.totals.copy(), sorted(order, key=avoid.__contains__))
        rows = rounded(rows[: len(pivots)]) * present
        absent = self.absent | (self.active & ~present)
        return replace(
            self, active=self.active & present, totals=rows, pivots=pivots, absent=absent
        )

    @property
    def system(self) -> System:
        return self.points.system

    @cached_property
    def free(self) -> list[int]:
        """The active states that the totals do not fix."""
        return [int(i) for i in np.flatnonzero(self.active) if i not in self.pivots]

    @cached_property
    def shared(self) -> list[int]:
        """The totals that are sums of logarithms, each of which may be too small to be a pivot."""
        positive = np.all(self.totals >= 0, axis=1)
        return [
            k for k, i in enumerate(self.pivots) if i in self.system.layout.logged and positive[k]
        ]

    @cached_property
    def coordinates(self) -> list[int]:
        """The states in which a cycle is sought: the free ones, and all of a `shared` total."""
        return sorted([*self.free, *(self.pivots[k] for k in self.shared)])

    @cached_property
    def shape(self) -> TotalsShape:
        """Which states each total counts, without their weights."""
        counted = (tuple(np.flatnonzero(row).tolist()) for row in self.totals)
        return tuple(zip(self.pivots, counted, strict=True))

    def amounts(self, y: Floats) -> Floats:
        """The conserved totals (total, point) of `y` (state, point)."""
        return multiply(self.totals[:, :, None], y)

    def reduced(self, jacobian: Floats) -> Floats:
        """A Jacobian (rate, state, point) on (free, free, point), with the totals held fixed."""
        inner = jacobian[np.ix_(self.free, self.free)]
        if not self.pivots:
            return inner
        by_pivots = jacobian[np.ix_(self.free, self.pivots)]
        return inner - multiply(by_pivots, self.totals[:, self.free, None])

    def of_hosts(self, jacobian: Floats) -> Floats:
        """The block of the `reduced` Jacobian that belongs to the uninfected states."""
        rows = [k for k, i in enumerate(self.free) if i in self.system.layout.uninfected]
        return self.reduced(jacobian)[np.ix_(rows, rows)]

    @cached_property
    def blocks(self) -> list[list[int]]:
        """The diagonal blocks of the reduced Jacobian."""
        through_totals = self.reads[:, self.pivots].astype(float) @ np.abs(self.totals)
        return components((self.reads | (through_totals > 0))[np.ix_(self.free, self.free)])

    @cached_property
    def _inflows(self) -> Mask:
        """Entry (i, j) says whether state j raises the rate of an empty, uninfected state i."""
        n, size, uninfected = len(self.active), len(self.points), self.system.layout.uninfected
        emptied, numbers = np.repeat(uninfected, size), np.tile(np.arange(size), len(uninfected))
        y = trial_states(self.points, count=1)[:, 0, numbers] * (np.arange(n)[:, None] != emptied)
        inflows = np.zeros((n, n, size), bool)
        for runs, piece in self.points[numbers].pieces() if uninfected else ():
            slopes = piece.jacobian(y[:, runs])[emptied[runs], :, np.arange(len(runs))]
            inflows[emptied[runs], :, numbers[runs]] = slopes > 0
        return agreed(inflows)

    @property
    def has_births(self) -> bool:
        """Whether every stage of infection feeds the susceptibles, as births from all hosts do."""
        susceptible, infected = self.system.layout.susceptible_indices, self.system.layout.infected
        return bool(self._inflows[np.ix_(susceptible, infected)].all(axis=1).any())

    @property
    def _breeds(self) -> Mask:
        """On (state,): it is of a species."""
        states = [i for each in self.system.layout.species for i in each.states]
        return np.isin(range(len(self.active)), states)

    @cached_property
    def _healthy_rates(self) -> Floats:
        return trial_rates(self.points, infected=False)

    @cached_property
    def spent(self) -> Mask:
        """On (state,): it is of a closed population whose infected are never susceptible again."""
        system, n = self.system, len(self.active)
        reached = np.isin(range(n), system.layout.infected)
        for _ in range(n):
            reached = reached | self._inflows[:, reached].any(axis=1)
        susceptible = np.isin(range(n), system.layout.susceptible_indices)
        healthy = self._healthy_rates[system.layout.uninfected]
        closed = np.zeros((n, n), bool)
        for row, members in zip(closed, conserved(healthy, [])[0] != 0, strict=False):
            row[system.layout.uninfected] = members
        # Hosts that breed on a fixed stock of food share a total with it, and yet are not closed.
        is_renewed = (closed & susceptible & (reached | self._breeds)).any(axis=1)
        is_spent = (closed & susceptible).any(axis=1) & ~is_renewed
        return np.any(closed[is_spent], axis=0)

    @cached_property
    def continuum(self) -> bool:
        """Whether the conserved totals leave a continuum of disease-free states."""
        uninfected = self.system.layout.uninfected
        totals, _ = conserved(trial_rates(self.points), uninfected)
        counted = [i for i in uninfected if (self.active | self.absent)[i] or totals[:, i].any()]

        def has_more(rates: Floats, among: list[int]) -> bool:
            kept = np.linalg.matrix_rank(totals[:, among]) if totals[:, among].size else 0
            return bool(len(conserved(rates[among], [])[0]) > kept)

        if has_more(self._healthy_rates, counted):
            return True
        # What only an infection makes, such as interferon, moves the hosts only until it has faded.
        if self.system.expressions.hosts_are_linear or self.system.layout.read_by_switches.any():
            return False
        lasting = self._lasting_without_infection()
        if lasting[counted].all() or not self.system.layout.susceptible_indices:
            return False
        rates = trial_rates(self.points, infected=False, present=lasting)
        return has_more(rates, [i for i in counted if lasting[i]])

    def _lasting_without_infection(self) -> Mask:
        """On (state,): it is susceptible, or a species, or fed by those or from outside."""
        system, y = self.system, trial_states(self.points, count=1)[:, 0]
        lasting = np.isin(range(len(y)), system.layout.susceptible_indices) | self._breeds
        is_healthy, moments = (
            np.isin(range(len(y)), system.layout.uninfected),
            self.points.moments(),
        )
        while True:
            rates = uneven_mean(moment.rates(y * lasting[:, None]) for moment in moments)
            more = lasting | (agreed(rates != 0) & is_healthy)
            if (more == lasting).all():
                return lasting
            lasting = more


def _pivot_order(system: System) -> list[int]:
    """A pivot is the difference of a total and the rest, so it should stay large."""
    order = dict.fromkeys(
        system.layout.susceptible_indices + system.layout.uninfected + system.layout.infected
    )
    return sorted(order, key=system.layout.logged.__contains__)


def _active(reads: Mask, infected: list[int]) -> Mask:
    active = np.ones(len(reads), bool)
    for _ in reads:
        active = np.any(reads[active], axis=0)
        active[infected] = True
    return active


def _reads(points: Points) -> Mask:
    """Entry (i, j) says whether rate i reads state j."""
    moments, reads = points.moments(), points.layout.read_by_switches[:, :, None]
    for y in trial_states(points, count=2).swapaxes(0, 1):
        reads = reads | (uneven_mean(moment.jacobian(y) for moment in moments) != 0)
    for y in beyond_switches(points).swapaxes(0, 1):
        reads = reads | (np.abs(uneven_mean(moment.jacobian(y) for moment in moments)) > 0)
    return agreed(reads)


def structure_of(points: Points) -> Structure:
    """That which these points agree on."""
    system, reads = points.system, _reads(points)
    active = _active(reads, system.layout.infected)
    kept = np.flatnonzero(active).tolist()
    preferred = [kept.index(i) for i in _pivot_order(system) if i in kept]
    rows, pivots = conserved(trial_rates(points)[kept], preferred)
    totals = np.zeros((len(rows), len(active)))
    totals[:, kept] = rows
    return Structure(
        points=points,
        reads=reads,
        active=active,
        totals=totals,
        pivots=[kept[i] for i in pivots],
        absent=np.zeros_like(active),
    )
