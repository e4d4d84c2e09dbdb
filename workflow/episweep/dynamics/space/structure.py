"""Finds which states are counters, and which are fixed by conserved totals.

A disturbance to a count of deaths, or to a constant population, never fades. Each gives the
Jacobian an eigenvalue of 0, so that Newton's method would fail and no equilibrium would look
stable. They are therefore set aside, and the states fall into four kinds:

- *Counters*, on which no state that matters depends.
- *Absent* states, which a face holds at zero.
- *Pivots*, one for each conserved total, which that total fixes; see `totals.py`.
- *Free* states, which are all the others. These and the pivots are *active*.

A rate set to zero, or births set equal to deaths, changes that structure. It is therefore found
from the rates at each point, and not from the symbols; see `trials.py` and `agreement.py`.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics.space.agreement import agreed
from episweep.dynamics.space.totals import conserved, echelon, rounded
from episweep.dynamics.space.trials import (
    TrialRates,
    beyond_switches,
    trial_states,
    uneven_mean,
)
from episweep.dynamics.system.layout import StateLayout
from episweep.dynamics.system.points import Points, at_each
from episweep.dynamics.system.steady_equations import TotalsShape
from episweep.dynamics.system.system import System
from episweep.engine.algebra import multiply
from episweep.model.analysis.graphs import components


@dataclass(frozen=True, eq=False)
class Structure:
    """The counters and conserved totals that some points have in common."""

    #: All the points that it was found from.
    points: Points
    trial_rates: TrialRates
    #: On (rate, state): whether the rate depends on the state.
    reads: Mask
    #: On (state,): it is neither a counter nor `absent`.
    active: Mask
    #: The weights (total, state) of the conserved totals. The columns `pivots` are the identity.
    totals: Floats
    pivots: list[int]
    #: On (state,): a face holds it at zero.
    absent: Mask

    def on(self, present: Mask, avoid: Collection[int] = ()) -> "Structure":
        """Returns the structure of the face on which only the states `present` (state,) are filled.

        The totals get new pivots among those states, and none in `avoid` if another can serve. A
        total with no state on the face is dropped.
        """
        candidates = [i for i in _pivot_order(self.layout) if present[i]]
        rows, pivots = echelon(self.totals, sorted(candidates, key=lambda i: i in avoid))
        return replace(
            self,
            active=self.active & present,
            totals=rounded(rows[: len(pivots)]) * present,
            pivots=pivots,
            absent=self.absent | (self.active & ~present),
        )

    @property
    def system(self) -> System:
        return self.points.system

    @property
    def layout(self) -> StateLayout:
        return self.points.system.layout

    def mask(self, states: Collection[int]) -> Mask:
        """Returns whether each state (state,) is one of these."""
        mask = np.zeros(len(self.active), bool)
        mask[list(states)] = True
        return mask

    @cached_property
    def free(self) -> list[int]:
        """The active states that the totals do not fix."""
        return [int(i) for i in np.flatnonzero(self.active) if i not in self.pivots]

    @cached_property
    def shared(self) -> list[int]:
        """The numbers of the totals with no negative weight whose pivot is kept as a logarithm.

        Such a pivot may become too small to be found as the difference of its total and the rest.
        """
        is_positive = np.all(self.totals >= 0, axis=1)
        return [k for k, i in enumerate(self.pivots) if i in self.layout.logged and is_positive[k]]

    @cached_property
    def coordinates(self) -> list[int]:
        """The states in which a cycle is sought: the free ones and the `shared` pivots."""
        return sorted([*self.free, *(self.pivots[k] for k in self.shared)])

    @cached_property
    def is_coordinate(self) -> Mask:
        """Whether each state is among the `coordinates`, on (state, 1)."""
        return self.mask(self.coordinates)[:, None]

    @cached_property
    def shape(self) -> TotalsShape:
        """Each total's pivot and the states that it counts: all that compiled code depends on."""
        counted = (tuple(np.flatnonzero(row).tolist()) for row in self.totals)
        return tuple(zip(self.pivots, counted, strict=True))

    def amounts(self, y: Floats) -> Floats:
        """Returns the conserved totals (total, point) of `y` (state, point)."""
        if not self.pivots:
            return np.zeros((0, y.shape[-1]))
        return multiply(self.totals[:, :, None], y)

    def with_totals(self, y: Floats, amounts: Floats) -> Floats:
        """Returns `y` (state, point) with pivots that give the totals these `amounts`."""
        y = y.copy()
        y[self.pivots] = 0.0
        y[self.pivots] = amounts - self.amounts(y)
        return y

    def reduced(self, jacobian: Floats) -> Floats:
        """Reduces a Jacobian (rate, state, point) to (free, free, point), with the totals fixed.

        A free state that rises lowers each pivot by its weight in that total, and the chain rule
        adds what this does to the rates.
        """
        by_free = jacobian[np.ix_(self.free, self.free)]
        if not self.pivots:
            return by_free
        by_pivots = jacobian[np.ix_(self.free, self.pivots)]
        return by_free - multiply(by_pivots, self.totals[:, self.free, None])

    def of_hosts(self, jacobian: Floats) -> Floats:
        """Returns the block of the `reduced` Jacobian that belongs to the uninfected states."""
        rows = [k for k, i in enumerate(self.free) if i in self.layout.uninfected]
        return self.reduced(jacobian)[np.ix_(rows, rows)]

    @cached_property
    def blocks(self) -> list[list[int]]:
        """The rows of each diagonal block of the `reduced` Jacobian, in block triangular form."""
        through_totals = self.reads[:, self.pivots].astype(float) @ np.abs(self.totals)
        return components((self.reads | (through_totals > 0))[np.ix_(self.free, self.free)])

    @cached_property
    def _inflows(self) -> Mask:
        """Entry (i, j) says whether state j raises the rate of an empty, uninfected state i."""
        n_states, size, uninfected = len(self.active), len(self.points), self.layout.uninfected
        inflows = np.zeros((n_states, n_states, size), bool)
        if not uninfected:
            return agreed(inflows)
        # There is one run for each point and each state that is emptied.
        emptied = np.repeat(uninfected, size)
        numbers = np.tile(np.arange(size), len(uninfected))
        is_kept = np.arange(n_states)[:, None] != emptied
        y = trial_states(self.points, count=1)[:, 0, numbers] * is_kept
        for runs, piece in self.points[numbers].pieces():
            slopes = piece.jacobian(y[:, runs])[emptied[runs], :, np.arange(len(runs))]
            inflows[emptied[runs], :, numbers[runs]] = slopes > 0
        return agreed(inflows)

    @property
    def has_births(self) -> bool:
        """Whether every stage of infection feeds the susceptibles, as births from all hosts do."""
        feeds = self._inflows[np.ix_(self.layout.susceptible_indices, self.layout.infected)]
        return bool(feeds.all(axis=1).any())

    @property
    def _is_of_a_species(self) -> Mask:
        return self.mask([i for species in self.layout.species for i in species.states])

    @cached_property
    def _rates_without_infection(self) -> Floats:
        return self.trial_rates.without_infection()

    @cached_property
    def is_never_renewed(self) -> Mask:
        """On (state,): it is of a closed population whose infected are never susceptible again.

        That is so in SIR without births, where an outbreak uses the susceptibles up for good.
        """
        layout, n_states = self.layout, len(self.active)
        fed_by_infected = self.mask(layout.infected)
        for _ in range(n_states):
            fed_by_infected = fed_by_infected | self._inflows[:, fed_by_infected].any(axis=1)

        # The closed populations (population, state) are the totals that hold without infection.
        weights, _ = conserved(self._rates_without_infection[layout.uninfected])
        closed = np.zeros((len(weights), n_states), bool)
        closed[:, layout.uninfected] = weights != 0
        susceptibles = closed & self.mask(layout.susceptible_indices)
        # Hosts that breed on a fixed stock of food share a total with it, and yet are not closed.
        is_renewed = (susceptibles & (fed_by_infected | self._is_of_a_species)).any(axis=1)
        is_spent = susceptibles.any(axis=1) & ~is_renewed
        return np.any(closed[is_spent], axis=0)

    @cached_property
    def continuum(self) -> bool:
        """Whether the conserved totals leave a continuum of disease-free states.

        They do if more is conserved without infection than with it. In SIR without births, S and R
        are each constant once the infection is gone, so any split of the population is at rest.
        """
        layout = self.layout
        totals, _ = conserved(self.trial_rates.with_infection, layout.uninfected)
        is_counter = ~(self.active | self.absent)
        hosts = [i for i in layout.uninfected if not is_counter[i] or totals[:, i].any()]

        def conserves_more(rates: Floats, among: list[int]) -> bool:
            n_known = np.linalg.matrix_rank(totals[:, among]) if totals[:, among].size else 0
            weights, _ = conserved(rates[among])
            return bool(len(weights) > n_known)

        if conserves_more(self._rates_without_infection, hosts):
            return True
        # What only an infection makes, such as interferon, moves the hosts only until it has faded.
        # So the test is made again without such states.
        if self.system.expressions.hosts_are_linear or layout.read_by_switches.any():
            return False
        lasting = self._lasting_without_infection()
        if lasting[hosts].all() or not layout.susceptible_indices:
            return False
        rates = self.trial_rates.without_infection(present=lasting)
        return conserves_more(rates, [i for i in hosts if lasting[i]])

    def _lasting_without_infection(self) -> Mask:
        """Returns the susceptibles and species (state,), and what they or an inflow feed."""
        y = trial_states(self.points, count=1)[:, 0]
        moments = self.points.moments()
        is_uninfected = self.mask(self.layout.uninfected)
        lasting = self.mask(self.layout.susceptible_indices) | self._is_of_a_species
        while True:
            rates = uneven_mean(at_each(moments, Points.rates, y * lasting[:, None]))
            more = lasting | (agreed(rates != 0) & is_uninfected)
            if (more == lasting).all():
                return lasting
            lasting = more


def structure_of(points: Points) -> Structure:
    """Finds the structure of some points, which must agree on it; see `agreement.py`."""
    reads = _dependencies(points)
    active = _without_counters(reads, points.layout.infected)
    # The totals are sought among the active states alone, by their places in `kept`.
    kept = np.flatnonzero(active).tolist()
    preferred = [kept.index(i) for i in _pivot_order(points.layout) if i in kept]
    trial_rates = TrialRates(points)
    weights, pivots = conserved(trial_rates.with_infection[kept], preferred)
    totals = np.zeros((len(weights), len(active)))
    totals[:, kept] = weights
    return Structure(
        points=points,
        trial_rates=trial_rates,
        reads=reads,
        active=active,
        totals=totals,
        pivots=[kept[i] for i in pivots],
        absent=np.zeros_like(active),
    )


def _pivot_order(layout: StateLayout) -> list[int]:
    """Lists the states from the best pivot to the worst.

    A pivot is the difference of a total and the rest, so it should stay large. The susceptibles
    tend to, and the states that are kept as logarithms do not.
    """
    order = dict.fromkeys(layout.susceptible_indices + layout.uninfected + layout.infected)
    return sorted(order, key=lambda i: i in layout.logged)


def _dependencies(points: Points) -> Mask:
    """Returns whether each rate depends on each state (rate, state), in any trial or season."""
    moments = points.moments()
    # A state that only chooses a branch has no derivative to show for it.
    reads = points.layout.read_by_switches[:, :, None]
    for y in trial_states(points, count=2).swapaxes(0, 1):
        reads = reads | (uneven_mean(at_each(moments, Points.jacobian, y)) != 0)
    for y in beyond_switches(points).swapaxes(0, 1):
        # Here a NaN does not count, since a state far out may be impossible.
        reads = reads | (np.abs(uneven_mean(at_each(moments, Points.jacobian, y))) > 0)
    return agreed(reads)


def _without_counters(reads: Mask, infected: list[int]) -> Mask:
    """Returns the states (state,) that are left once those that nothing reads are peeled off.

    A state that only counters read is a counter too. An infected state never is.
    """
    active = np.ones(len(reads), bool)
    for _ in range(len(reads)):
        active = np.any(reads[active], axis=0)
        active[infected] = True
    return active
