"""Reads the disease-free state of a large model from its network of reactions.

The search in `evaluation/threshold.py` finds what is conserved from the values of the rates, at a
cost that grows as the cube of the states. Where each reaction moves, adds or removes one individual
and the healthy hosts are linear, the same follows from which reactions are active at a point.
"""

from enum import Enum, auto
from functools import lru_cache

import numpy as np
import sympy

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values
from episweep.dynamics.reproduction.linear_hosts import come_to_rest
from episweep.dynamics.space.phase_space import made_susceptible
from episweep.dynamics.system.points import Points
from episweep.dynamics.system.system import System
from episweep.engine.functions import Function
from episweep.model.analysis.graphs import reachable
from episweep.model.contents import reading
from episweep.model.symbolic import Reaction

#: Up to so many states the search costs little.
_FEW_STATES = 16


class _Susceptibles(Enum):
    """What becomes of all the susceptibles of a model."""

    #: Their populations are closed, and the infected never come back to them.
    SPENT = auto()
    #: Births or waning immunity make up for an outbreak.
    RENEWED = auto()
    #: Some are of either kind, or of neither.
    UNCLEAR = auto()


class _Network:
    """The reactions of a system as arrows between its states. The node after them is outside."""

    def __init__(self, system: System) -> None:
        layout, reactions = system.layout, system.model.reactions
        self._outside = outside = len(layout.states)
        places = {name: i for i, name in enumerate(system.model.states)}
        self._sources = np.array(
            [places[x.consumed[0]] if x.consumed else outside for x in reactions]
        )
        self._targets = np.array(
            [places[x.produced[0]] if x.produced else outside for x in reactions]
        )
        self._is_infected = np.isin(np.arange(outside + 1), layout.infected)
        self._is_susceptible = np.isin(np.arange(outside + 1), layout.susceptible_indices)
        rates = [system.expressions.prepare(reaction.rate) for reaction in reactions]
        self._reads = reading(rates, layout.states)
        self.rates = Function(rates, layout.states, system.parameters.symbols)
        self.susceptibles = lru_cache(maxsize=256)(self._susceptibles)

    def _paths(self, arrows: Mask, both_ways: bool = False) -> Mask:
        """Whether these reactions lead from each state to each, other than by the outside."""
        graph = np.zeros((self._outside + 1,) * 2, bool)
        graph[self._sources[arrows], self._targets[arrows]] = True
        graph[-1] = graph[:, -1] = False
        return reachable(graph | graph.T if both_ways else graph)

    def _susceptibles(self, activity: bytes) -> tuple[_Susceptibles, Mask]:
        """Their kind, and the states (state,) that they share a population with when healthy.

        `activity` says whether each reaction acts with infection, and then whether it does without.
        """
        acts, acts_healthy = np.frombuffer(activity, bool).reshape(2, -1)
        sources, targets, is_infected = self._sources, self._targets, self._is_infected
        together = self._paths(acts_healthy, both_ways=True)
        is_host = _any_row(together[self._is_susceptible])
        infects = acts & is_host[sources] & is_infected[targets]
        if (
            acts_healthy & (is_infected[sources] | is_infected[targets])
        ).any() or not infects.any():
            return _Susceptibles.UNCLEAR, is_host[:-1]
        leads = self._paths(acts)
        is_fed = _any_row(leads[is_infected])

        # Births renew the hosts if they come whatever happens, or also to those once infected.
        is_birth = acts_healthy & (sources == self._outside)
        is_birth &= ~self._reads.any(axis=1) | self._reads[:, is_fed[:-1]].any(axis=1)
        is_renewed = (is_fed | leads[targets[is_birth]].any(axis=0)) & self._is_susceptible
        # For susceptibles who pass to no other healthy state, it makes no difference.
        may_move = self._is_susceptible & (together.sum(axis=1) > 1)
        if is_renewed.any() and _any_row(together[is_renewed])[may_move].all():
            return _Susceptibles.RENEWED, is_host[:-1]

        is_within = acts_healthy & together[sources, targets] & (self._reads.sum(axis=1) == 1)
        is_closed = not (acts & (is_host[sources] | is_host[targets]) & ~is_within & ~infects).any()
        can_leave = _any_row(leads.T[~is_infected])
        can_leave |= _any_row(leads.T[sources[acts & (targets == self._outside)]])
        is_spent = is_closed and can_leave[is_infected].all()
        return _Susceptibles.SPENT if is_spent else _Susceptibles.UNCLEAR, is_host[:-1]


def _any_row(rows: Mask) -> Mask:
    return np.asarray(rows.any(axis=0))


def _is_single(reaction: Reaction) -> bool:
    """Whether it takes at most one individual, and adds at most one."""
    changes = sorted(reaction.changes.values(), key=sympy.default_sort_key)
    return changes in ([-1], [1], [-1, 1]) and not reaction.is_reversible


@lru_cache(maxsize=64)
def _network(system: System) -> _Network | None:
    """None if the model is small, or not all of its structure lies in single reactions."""
    model, layout = system.model, system.layout
    if len(model.states) <= _FEW_STATES or model.rates != system.original.rates:
        return None
    changed = {name for reaction in model.reactions for name in reaction.changes}
    has_equations = any(rate != 0 for name, rate in model.rate_of.items() if name not in changed)
    if has_equations or not (model.reactions and all(map(_is_single, model.reactions))):
        return None
    if model.is_periodic or layout.species or layout.read_by_switches.any():
        return None
    return _Network(system) if system.expressions.hosts_are_linear else None


def has_network(system: System) -> bool:
    """Whether `disease_free_by_network` may know the state at any point of this system."""
    return _network(system) is not None


def disease_free_by_network(points: Points) -> Floats:
    """The state (state, point) at which R0 is taken under these rates; NaN where it is unclear.

    States that no rate reads are left as they start.
    """
    found = np.full(points.initial.shape, np.nan)
    if (network := _network(points.system)) is None:
        return found
    trial = generic_values(len(found), 1) / len(found) * points.extent()
    healthy = trial.copy()
    healthy[points.layout.infected] = 0.0
    rates = np.vstack([network.rates(y, points.parameters)[0] for y in (trial, healthy)])
    is_proper = np.all(np.isfinite(rates) & (rates >= 0), axis=0)
    alike: dict[bytes, list[int]] = {}
    for number, activity in zip(np.flatnonzero(is_proper), rates.T[is_proper] > 0, strict=True):
        alike.setdefault(activity.tobytes(), []).append(int(number))

    start = made_susceptible(points, points.initial)
    for pattern, members in alike.items():
        kind, is_host = network.susceptibles(pattern)
        numbers = np.array(members)
        y = start[:, numbers]
        if kind is _Susceptibles.RENEWED:
            rest = come_to_rest(points[numbers], y, np.zeros(y.shape)).y
            # The shares in a group that has emptied are rounding, and are left to the search.
            is_gone = np.abs(rest) < th.NEGLIGIBLE * points.extent()[numbers]
            rates = points[numbers].rates(np.where(is_gone, 0.0, rest))
            found[:, numbers] = np.where(np.isfinite(rates).all(axis=0), rest, np.nan)
        elif kind is _Susceptibles.SPENT:
            # Any others would first have to come to rest.
            are_still = ~np.any(points[numbers].rates(y)[~is_host], axis=0)
            found[:, numbers[are_still]] = y[:, are_still]
    return found
