"""Bounds what an outbreak has yet to add to its outputs, once its infection is fading.

A small infection is a linear system in which no state lowers another. If every one of its states
falls at least at some rate, they all go on doing so, and a flux that they drive has at most its
present size over that rate still to come. The same holds for linear hosts that pass
on without infection, as those in hospital do. That bounds where the hosts can go, and the infection
must still be falling there. So a wave that waning immunity may yet bring leaves no bound.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats, Mask
from episweep.dynamics.integration.final_phase import with_final_rates
from episweep.dynamics.integration.survey import Survey
from episweep.dynamics.solver.watch import Watch
from episweep.dynamics.system.system import System
from episweep.engine.scales import LOG_OF_NOTHING
from episweep.model.analysis.graphs import reachable
from episweep.model.analysis.populations import populations
from episweep.model.contents import found_in, reading, reads
from episweep.model.series import TimeSeries
from episweep.model.symbolic import TIME, Measure

#: The infection is tried at these shares of its size, since a response to it fades with it.
_SHARES = np.array([1.0, 1e-2, 1e-4, 1e-12])
#: It must keep this share of its rate of decline, wherever the hosts go.
_KEPT = 0.5
#: An infection whose largest logarithm is below this is raised to it, lest its rates underflow.
_DEEPEST = -200.0
#: The share of the largest state that is moved to see what a flow does, and the rounding in that.
_NUDGE, _ROUNDING = 1e-4, 1e-13
#: More sets of passing states than this are not worth trying.
_MOST_SETS = 8
_SWITCHES = (Relational, sympy.Min, sympy.Max, sympy.Abs, TimeSeries)


class Bounds(NamedTuple):
    """Where outputs (output, point) will end. Both are NaN where that is not known."""

    least: Floats
    most: Floats
    #: On (point,): the rate at which the infection falls.
    decline: Floats


class _HealthyFlow(NamedTuple):
    """How the rows of a run change without infection."""

    #: The uninfected states that it reads, and whether each leads to each row, on (row, passing).
    passing: list[int]
    leads_to: Mask
    #: On (row,): it may change for ever, even when those states are empty.
    is_endless: Mask
    #: On (row, set): the passing states, in sets that hold at most one of each population.
    #: There are none if there would be many.
    sets: Mask


def is_plain_at_last(system: System) -> bool:
    """Whether the rates end up constant, never jump with the states, and have linear hosts."""
    model, expressions = system.model, system.expressions
    if model.is_periodic or model.triggered_events or system.clock.recurs or system.layout.species:
        return False
    is_rough = expressions.has_ramps or expressions.has_steps or expressions.drifts
    return not is_rough and expressions.hosts_are_linear


@lru_cache(maxsize=64)
def _healthy_flow(watch: Watch) -> _HealthyFlow | None:
    """None if the hosts may move for ever, as they do with a constant inflow."""
    layout, rates = watch.system.layout, watch.ode(False).rates
    if not is_plain_at_last(watch.system):
        return None
    n, nobody = len(layout.states), {layout.states[i]: sympy.S.Zero for i in layout.infected}
    healthy = [rate.xreplace(nobody) for rate in rates.outputs]
    graph = reading(healthy, rates.states)
    passing = np.flatnonzero(graph[:n].any(axis=0)).tolist()
    emptied = {layout.states[i]: sympy.S.Zero for i in passing}
    is_endless = np.array([rate.xreplace(emptied) != 0 for rate in healthy])
    if is_endless[:n].any():
        return None
    places = np.full(len(graph), -1)
    for population in populations(watch.system.model):
        own = [i for i in map(watch.system.model.states.index, population) if i in passing]
        places[own] = range(len(own))
    n_sets = places.max() + 1
    sets = places[:, None] == np.arange(n_sets if n_sets <= _MOST_SETS else 0)
    return _HealthyFlow(passing, reachable(graph)[:, passing], is_endless, sets)


def bounds_on(survey: Survey, outputs: list[int]) -> Bounds:
    """Bounds on the limits of some outputs, by their numbers. The runs must be past all switches.

    Each is a total, a value or a maximum, with a window that stays open.
    """
    run = survey.run
    unknown = np.full((len(outputs), len(survey)), np.nan)
    if (flow := _healthy_flow(run.watch)) is None:
        return Bounds(least=unknown, most=unknown, decline=unknown[0])
    probe = _Probe(survey)
    decline, driven = probe.fading([run.y])
    decline = np.where(run.is_sound & (decline > 0), decline, np.nan)
    if np.isnan(decline).all():
        return Bounds(least=unknown, most=unknown, decline=decline)
    healthy, moves = probe.healthy_rates(flow)
    # A rate of 0, such as that of waning, may keep a passing state from passing anything on.
    is_inert = flow.sets[flow.passing] @ ~moves[~flow.is_endless].any(axis=0)
    least = _KEPT * decline
    reached, most_driven = probe.fading(
        _corners(survey, flow, is_inert, healthy, driven, least)[1:]
    )
    holds = reached >= least
    if (~holds & (least > 0)).any() and moves.size:
        # Hosts that only ever become harder to infect, as by vaccination, are worst as they stand.
        unmoved = _corners(survey, flow, is_inert, np.zeros(healthy.shape), driven, least)
        holds |= probe.only_protects(moves) & (probe.fading(unmoved[1:])[0] >= least)
    corners = _corners(survey, flow, is_inert, healthy, np.hstack([driven, most_driven]), least)
    ends = np.array([_ends(survey, k, corners) for k in outputs])
    ends = np.where(holds & np.isfinite(ends).all(axis=1, keepdims=True), ends, np.nan)
    return Bounds(least=ends.min(axis=1), most=ends.max(axis=1), decline=decline)


class _Probe:
    """Takes the last rates of some runs, with the hosts and the size of the infection changed."""

    def __init__(self, survey: Survey) -> None:
        run = survey.run
        self._y, self._infected = run.y, run.points.layout.infected
        self._hosts = run.points.layout.uninfected
        self._size = np.abs(run.y[self._hosts]).max(axis=0, initial=0.0)
        self._function = run.watch.ode(False).rates
        self._parameters = np.vstack([run.sides, with_final_rates(run.points).parameters])
        x = run.logarithms()[self._infected]
        self._is_present = x > LOG_OF_NOTHING
        raised = np.maximum(_DEEPEST - x.max(axis=0), 0.0)
        self._infection = np.where(self._is_present, np.exp(x + raised), 0.0)

    def _rates(self, hosts: list[Floats], shares: Floats) -> Floats:
        """The rates on (row, hosts, share, point)."""
        y = np.repeat(np.stack(hosts, axis=1)[:, :, None], len(shares), axis=2)
        y[self._infected] = self._infection[:, None, None] * shares[:, None]
        parameters = np.tile(self._parameters, len(hosts) * len(shares))
        return self._function(y.reshape(len(y), -1), parameters)[0].reshape(y.shape)

    def healthy_rates(self, flow: _HealthyFlow) -> tuple[Floats, Floats]:
        """The rates without infection: of the hosts as they stand, and of each set of them alone.

        They are on (row, point) and (row, set, point).
        """
        emptied = self._y.copy()
        emptied[flow.passing] = 0.0
        filled = [np.where(own[:, None], self._size, emptied) for own in flow.sets.T]
        rates = self._rates([self._y, *filled], np.zeros(1))[:, :, 0]
        return rates[:, 0], rates[:, 1:]

    def only_protects(self, moves: Floats) -> Mask:
        """Whether (point,) none of the `moves` (row, set, point) makes the infected gain more."""
        y, fastest = self._y, np.abs(moves[self._hosts]).max(axis=0)
        nudged = y[:, None] + _NUDGE * self._size * moves / np.where(fastest > 0, fastest, 1.0)
        rates = self._rates([y, *nudged.swapaxes(0, 1)], np.ones(1))[self._infected, :, 0]
        before = rates[:, :1]
        return np.all(rates - before <= _ROUNDING * np.abs(before), axis=(0, 1))

    def fading(self, hosts: list[Floats]) -> tuple[Floats, Floats]:
        """The least rate (point,) at which an infected state falls among any of these `hosts`.

        It is returned with what the infection adds to the rates, on (row, hosts, point).
        """
        rates = self._rates(hosts, np.append(_SHARES, 0.0))
        own = rates[self._infected, :, :-1]
        sizes = self._infection[:, None, None] * _SHARES[:, None]
        if_absent = np.where(own == 0, np.inf, -np.inf)
        declines = np.where(self._is_present[:, None, None], -own / sizes, if_absent)
        return declines.min(axis=(0, 1, 2)), rates[:, :, 0] - rates[:, :, -1]


def _corners(
    survey: Survey,
    flow: _HealthyFlow,
    is_inert: Mask,
    healthy: Floats,
    driven: Floats,
    decline: Floats,
) -> list[Floats]:
    """The least and the most (row, point) that each row can come to, and their worst mixture.

    A row has the rate `healthy` (row, point) without infection. That adds `driven`, which is on
    (row, case, point), and falls at the rate `decline` (point,). `is_inert` is on (passing, point).
    """
    y, passing = survey.run.y, flow.passing
    fed, drained = np.maximum(driven.max(axis=1), 0.0), np.maximum(-driven.min(axis=1), 0.0)
    net = (healthy + fed)[passing]
    own_decline = np.where(net == 0, np.where(y[passing] == 0, np.inf, 0.0), -net / y[passing])
    own_decline[is_inert] = np.inf
    slowest = np.full(y.shape, np.inf)
    for rows, rate in zip(flow.leads_to.T, own_decline, strict=True):
        slowest[rows] = np.minimum(slowest[rows], rate)
    moved = np.where(healthy == 0, 0.0, healthy / np.minimum(slowest, decline))
    moved[~(slowest >= 0) | flow.is_endless[:, None]] = np.nan
    low = y + np.minimum(moved, 0.0) - drained / decline
    high = y + np.maximum(moved, 0.0) + fed / decline
    layout = survey.run.points.layout
    counts = layout.susceptible_indices + passing
    low[counts] = np.maximum(low[counts], np.minimum(y[counts], 0.0))
    low[layout.infected], high[layout.infected] = 0.0, y[layout.infected]
    # Infection gains most from many susceptibles, among few others.
    exposed = low.copy()
    exposed[layout.susceptible_indices] = high[layout.susceptible_indices]
    return [low, high, exposed]


def _ends(survey: Survey, k: int, corners: list[Floats]) -> Floats:
    """Output number `k` on (corner, point), if the rows ended at each of the `corners`."""
    output = survey.run.watch.outputs[k]
    # The first is the total of the new infections, which change only as the rates do.
    may_switch = k and (found_in(output.expression, *_SWITCHES) or reads(output.expression, TIME))
    if may_switch or output.measure not in (Measure.TOTAL, Measure.VALUE, Measure.MAX):
        return np.full((len(corners), len(survey)), np.nan)
    # The rates show nothing yet of a window that has only just opened.
    is_open = (survey.opens[k] < survey.run.t) | (survey.opens[k] == 0)
    return np.where(is_open, [survey.read_one(k, y) for y in corners], np.nan)
