"""Sorts points by the structure their equations have: counters and conserved totals.

A rate set to zero, or births set equal to deaths, changes that structure. It is therefore found
from the rates at each point, and not from the symbols.
"""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values, max_norm
from episweep.dynamics.system.equations import Equations
from episweep.dynamics.system.parameter_points import Points
from episweep.dynamics.system.steady_equations import TotalsShape
from episweep.engine.algebra import multiply, solve, total
from episweep.model.analysis.graphs import components

_SPARE_TRIALS, _FEW_STATES = 2, 16


@dataclass(frozen=True, eq=False)
class Structure:
    """The counters and conserved totals that some points have in common."""

    #: One of them.
    example: Points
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
        order = [i for i in _pivot_order(self.equations) if present[i]]
        rows, pivots = _echelon(self.totals.copy(), sorted(order, key=avoid.__contains__))
        rows, absent = (
            _rounded(rows[: len(pivots)]) * present,
            self.absent | (self.active & ~present),
        )
        return replace(
            self, active=self.active & present, totals=rows, pivots=pivots, absent=absent
        )

    @property
    def equations(self) -> Equations:
        return self.example.equations

    @cached_property
    def free(self) -> list[int]:
        """The active states that the totals do not fix."""
        return [int(i) for i in np.flatnonzero(self.active) if i not in self.pivots]

    @cached_property
    def shared(self) -> list[int]:
        """The totals that are sums of logarithms, each of which may be too small to be a pivot."""
        positive = np.all(self.totals >= 0, axis=1)
        return [k for k, i in enumerate(self.pivots) if i in self.equations.logged and positive[k]]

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
        rows = [k for k, i in enumerate(self.free) if i in self.equations.uninfected]
        return self.reduced(jacobian)[np.ix_(rows, rows)]

    @cached_property
    def blocks(self) -> list[list[int]]:
        """The diagonal blocks of the reduced Jacobian."""
        through_totals = self.reads[:, self.pivots].astype(float) @ np.abs(self.totals)
        return components((self.reads | (through_totals > 0))[np.ix_(self.free, self.free)])

    @cached_property
    def _inflows(self) -> Mask:
        """Entry (i, j) says whether state j raises the rate of state i while that is empty."""
        n = len(self.active)
        y = trial_states(self.example, count=1)[:, 0] * (1 - np.eye(n))
        pieces = self.example[np.zeros(n, int)].pieces()
        return np.vstack([x.jacobian(y[:, i])[i, :, np.arange(len(i))] > 0 for i, x in pieces])

    @property
    def has_births(self) -> bool:
        """Whether every stage of infection feeds the susceptibles, as births from all hosts do."""
        susceptible, infected = self.equations.susceptible_indices, self.equations.infected
        return bool(self._inflows[np.ix_(susceptible, infected)].all(axis=1).any())

    @cached_property
    def spent(self) -> Mask:
        """On (state,): it is of a closed population whose infected are never susceptible again."""
        equations, n = self.equations, len(self.active)
        reached = np.isin(range(n), equations.infected)
        for _ in range(n):
            reached = reached | self._inflows[:, reached].any(axis=1)
        susceptible = np.isin(range(n), equations.susceptible_indices)
        healthy = _trial_rates(self.example, infected=False)[equations.uninfected, :, 0]
        closed = np.zeros((n, n), bool)
        for row, members in zip(closed, _null_rows(healthy, [])[0] != 0, strict=False):
            row[equations.uninfected] = members
        is_spent = (closed & susceptible).any(axis=1) & ~(closed & susceptible & reached).any(
            axis=1
        )
        return np.any(closed[is_spent], axis=0)

    @cached_property
    def continuum(self) -> bool:
        """Whether the conserved totals leave a continuum of disease-free states."""
        uninfected = self.equations.uninfected
        totals, _ = _null_rows(_trial_rates(self.example)[..., 0], uninfected)
        counted = [i for i in uninfected if (self.active | self.absent)[i] or totals[:, i].any()]
        at_rest, _ = _null_rows(_trial_rates(self.example, infected=False)[counted, :, 0], [])
        kept = np.linalg.matrix_rank(totals[:, counted]) if totals[:, counted].size else 0
        return bool(len(at_rest) > kept)


def trial_states(points: Points, infected: float = 1.0, count: int | None = None) -> Floats:
    """States (state, trial, point) of no special kind. Light infections show the slow rates."""
    n = len(points.initial)
    shares = generic_values(n, n + _SPARE_TRIALS) / n
    loads = np.resize([1.0, th.LIGHT_TRIAL], n + _SPARE_TRIALS)
    shares[points.equations.infected] *= infected * loads
    return shares[:, :count, None] * points.extent()


def _mean(arrays: Iterable[Floats]) -> Floats:
    """With uneven weights, so that it is zero only where each of them is."""
    found = list(arrays)
    return total(np.array([x * (1 + np.sqrt(k)) for k, x in enumerate(found)])) / len(found)


def _rates_at_trials(points: Points, infected: float) -> Floats:
    trials = trial_states(points, infected).swapaxes(0, 1)
    moments = points.moments()
    rates = np.stack([_mean(moment.rates(y) for moment in moments) for y in trials], axis=1)
    # A rate that cannot be computed is no evidence that anything is conserved.
    return np.where(np.isfinite(rates), rates, generic_values(*rates.shape[:2], 1))


def _trial_rates(points: Points, infected: bool = True) -> Floats:
    """Rates (state, trial, point), each trial scaled to its largest."""
    rates = _rates_at_trials(points, 1.0)
    if not infected:
        # Births that equal deaths leave only rounding.
        rounding = th.CANCELLED * max_norm(rates.swapaxes(0, 1))
        rates = _rates_at_trials(points, 0.0)
        rates *= max_norm(rates.swapaxes(0, 1))[:, None] > rounding[:, None]
    return rates / np.maximum(max_norm(rates), 1e-300)


def _echelon(rows: Floats, columns: Iterable[int]) -> tuple[Floats, list[int]]:
    """The rows in reduced echelon form, with pivots from `columns` in their order."""
    pivots: list[int] = []
    for column in dict.fromkeys(columns):
        done = len(pivots)
        if done < len(rows) and max_norm(rows[done:, column]) > th.CONSERVED:
            best = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, best]] = rows[[best, done]]
            pivot_row = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot_row)
            rows[done] = pivot_row
            pivots.append(column)
    return np.where(np.abs(rows) > th.NO_WEIGHT * max_norm(rows.T)[:, None], rows, 0.0), pivots


def _rounded(rows: Floats) -> Floats:
    return np.where(np.abs(rows - np.round(rows)) < th.WHOLE_WEIGHT, np.round(rows), rows)


def _null_rows(rates: Floats, preferred: list[int]) -> tuple[Floats, list[int]]:
    """The rows c with c.rates = 0, in reduced echelon form with `preferred` pivots first."""
    sizes = np.where(rates.any(axis=1), max_norm(rates.T), 1.0)
    left, singular, _ = np.linalg.svd(rates / sizes[:, None])
    # Rounding grows with the number of states.
    is_null = singular <= th.SINGULAR * max(1, len(rates) / _FEW_STATES)
    rows, pivots = _echelon(left.T[is_null], [*preferred, *range(len(rates))])
    return _rounded(rows / sizes * sizes[pivots, None]), pivots


def _pivot_order(equations: Equations) -> list[int]:
    """A pivot is the difference of a total and the rest, so it should stay large."""
    order = dict.fromkeys(equations.susceptible_indices + equations.uninfected + equations.infected)
    return sorted(order, key=equations.logged.__contains__)


def _active(reads: Mask, infected: list[int]) -> Mask:
    active = np.ones(len(reads), bool)
    for _ in reads:
        active = np.any(reads[active], axis=0)
        active[infected] = True
    return active


def _structure_of(example: Points, reads: Mask, rates: Floats) -> Structure:
    equations = example.equations
    active = _active(reads, equations.infected)
    kept = np.flatnonzero(active).tolist()
    preferred = [kept.index(i) for i in _pivot_order(equations) if i in kept]
    rows, pivots = _null_rows(rates[kept], preferred)
    totals = np.zeros((len(rows), len(active)))
    totals[:, kept] = rows
    return Structure(
        example, reads, active, totals, [kept[i] for i in pivots], np.zeros_like(active)
    )


def _is_regular(square: Floats) -> Mask:
    square = square / max_norm(square.swapaxes(0, 1))[:, None]
    side = np.broadcast_to(generic_values(len(square), 1), square.shape[1:])
    return total(np.abs(solve(square, side))) < 0.1 / th.SINGULAR


def _fits(structure: Structure, rates: Floats) -> Mask:
    """Whether each point conserves the structure's totals, and no others."""
    conserved = np.all(np.abs(structure.amounts(rates)) < th.CONSERVED, axis=(0, 1))
    return conserved & _is_regular(rates[structure.free, : len(structure.free)])


def by_structure(points: Points) -> Iterator[tuple[Integers, Structure]]:
    """Each structure, with the numbers of the points that have it.

    The conserved totals are the left null space of the rates at generic states, by singular value
    decomposition (Vallabhajosyula, Chickarmane and Sauro 2006).
    """
    heavy, light = trial_states(points, count=2).swapaxes(0, 1)
    moments, matrices = points.moments(), points.equations.generations.matrices
    reads = np.any([_mean(at.jacobian(y) for at in moments) != 0 for y in (heavy, light)], axis=0)
    reads |= points.equations.read_by_switches[:, :, None]
    gains = _mean(matrices(heavy, at.parameters)[1] for at in moments) != 0
    healthy = trial_states(points, 0.0, count=1)[:, 0]
    uninfected = _mean(at.jacobian(healthy) for at in moments)
    fed = np.nan_to_num([_mean(at.rates(y) for at in moments) for y in (healthy, 0 * healthy)]) != 0
    fed[0, points.equations.uninfected] = False
    rates, left = _trial_rates(points), np.ones(len(points), bool)
    while left.any():
        first = int(left.argmax())
        structure = _structure_of(points[np.array([first])], reads[..., first], rates[..., first])
        hosts_settle = _is_regular(structure.of_hosts(uninfected))
        alike = left & (hosts_settle == hosts_settle[first])
        for pattern in (reads, gains, fed):
            alike &= (pattern == pattern[..., [first]]).all(axis=(0, 1))
        members = np.flatnonzero(alike)
        members = members[_fits(structure, rates.take(members, axis=-1)) | (members == first)]
        left[members] = False
        yield members, structure
