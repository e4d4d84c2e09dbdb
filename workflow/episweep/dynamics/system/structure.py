"""Sorts points by the structure their equations have: counters, conserved totals and strains.

A rate set to zero, or births set equal to deaths, changes that structure. It is therefore found
from the rates at each point, and not from the symbols.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from episweep.dynamics.batch import irregular_numbers, largest
from episweep.dynamics.system.equations import Equations, TotalsShape
from episweep.dynamics.system.parameter_points import Points
from episweep.engine.algebra import multiply, solve, total
from episweep.engine.workspace import Array

_SINGULAR = 1e-13
_SPARE_TRIALS = 2


def closure(graph: Array) -> Array:
    """Entry (i, j) says whether j leads to i, or is i."""
    reach = graph | np.eye(len(graph), dtype=bool)
    for _ in range(len(graph).bit_length()):
        reach = (reach.astype(float) @ reach) > 0
    return reach


def components(graph: Array) -> list[list[int]]:
    """The strongly connected components."""
    reach = closure(graph)
    return [
        list(part)
        for part in dict.fromkeys(tuple(np.flatnonzero(r).tolist()) for r in reach & reach.T)
    ]


@dataclass(frozen=True, eq=False)
class Layout:
    """What some points have in common."""

    #: One of them.
    example: Points
    #: Entry (i, j) says whether rate i reads state j.
    reads: Array
    #: Not a pure counter.
    active: Array
    #: Rows c with c.y conserved, which are the identity in the columns `pivots`.
    totals: Array
    pivots: list[int]

    @property
    def equations(self) -> Equations:
        return self.example.equations

    @cached_property
    def free(self) -> list[int]:
        """The active states that the totals do not fix."""
        return [int(i) for i in np.flatnonzero(self.active) if i not in self.pivots]

    @cached_property
    def shape(self) -> TotalsShape:
        counted = (tuple(np.flatnonzero(row).tolist()) for row in self.totals)
        return tuple(zip(self.pivots, counted, strict=True))

    def amounts(self, y: Array) -> Array:
        return multiply(self.totals[:, :, None], y)

    def reduced(self, jacobian: Array) -> Array:
        """The Jacobian in the `free` states, with the totals held."""
        inner = jacobian[np.ix_(self.free, self.free)]
        if not self.pivots:
            return inner
        return inner - multiply(
            jacobian[np.ix_(self.free, self.pivots)], self.totals[:, self.free, None]
        )

    def of_hosts(self, jacobian: Array) -> Array:
        """The block of the reduced Jacobian that belongs to the uninfected states."""
        rows = [k for k, i in enumerate(self.free) if i in self.equations.uninfected]
        return self.reduced(jacobian)[np.ix_(rows, rows)]

    @cached_property
    def blocks(self) -> list[list[int]]:
        """The diagonal blocks of the reduced Jacobian."""
        through_totals = self.reads[:, self.pivots].astype(float) @ np.abs(self.totals)
        return components((self.reads | (through_totals > 0))[np.ix_(self.free, self.free)])

    @cached_property
    def continuum(self) -> bool:
        """Whether the conserved totals leave a continuum of disease-free states."""
        uninfected = self.equations.uninfected
        totals, _ = _null_rows(_trial_rates(self.example)[..., 0], uninfected)
        counted = [i for i in uninfected if self.active[i] or totals[:, i].any()]
        at_rest, _ = _null_rows(_trial_rates(self.example, infected=False)[counted, :, 0], [])
        kept = np.linalg.matrix_rank(totals[:, counted]) if totals[:, counted].size else 0
        return bool(len(at_rest) > kept)

    def fed_by(self, present: frozenset[int]) -> frozenset[int]:
        """These infected states, and all that they fill in time."""
        infected = self.equations.infected
        y = _trial_states(self.example)[:, 0]
        y[infected] *= np.isin(infected, list(present))[:, None]
        fed = np.nan_to_num(self.example.rates(y)[:, 0]) != 0
        more = present | {i for i in infected if fed[i]}
        return present if more == present else self.fed_by(more)

    @cached_property
    def strains(self) -> list[tuple[int, ...]]:
        """The least sets of infected states that can keep an infection going among themselves."""
        infected = self.equations.infected
        alone = np.repeat(_trial_states(self.example)[:, 0], len(infected), axis=1)
        alone[infected] *= np.eye(len(infected))
        copies = self.example[np.zeros(len(infected), int)]
        feeds = np.nan_to_num(copies.rates(alone)[infected]) != 0
        gains = self.equations.generation(alone, copies.parameters)[0][: len(infected)]
        infects = np.nan_to_num(gains) != 0
        parts = [part for part in components(feeds) if infects[np.ix_(part, part)].any()]
        return [tuple(infected[i] for i in part) for part in parts]


def _trial_states(points: Points, infected: float = 1.0) -> Array:
    """States (state, trial, point) of no special kind. Light infections show the slow rates."""
    n = len(points.initial)
    shares = irregular_numbers(n, n + _SPARE_TRIALS) / n
    shares[points.equations.infected] *= infected * np.resize([1.0, 1e-6], n + _SPARE_TRIALS)
    return shares[:, :, None] * points.extent()


def _rates_at_trials(points: Points, infected: float) -> Array:
    trials = _trial_states(points, infected).swapaxes(0, 1)
    rates = np.stack([points.rates(y) for y in trials], axis=1)
    # A rate that cannot be computed is no evidence that anything is conserved.
    return np.where(np.isfinite(rates), rates, irregular_numbers(*rates.shape[:2], 1))


def _trial_rates(points: Points, infected: bool = True) -> Array:
    """Rates (state, trial, point), each trial scaled to its largest."""
    rates = _rates_at_trials(points, 1.0)
    if not infected:
        # Births that equal deaths leave only rounding.
        rounding, rates = 1e-15 * largest(rates.swapaxes(0, 1)), _rates_at_trials(points, 0.0)
        rates *= largest(rates.swapaxes(0, 1))[:, None] > rounding[:, None]
    return rates / np.maximum(largest(rates), 1e-300)


def _null_rows(rates: Array, preferred: list[int]) -> tuple[Array, list[int]]:
    """The rows c with c.rates = 0, in reduced echelon form with `preferred` pivots first."""
    sizes = np.where(rates.any(axis=1), largest(rates.T), 1.0)
    left, singular, _ = np.linalg.svd(rates / sizes[:, None])
    rows = left.T[singular <= _SINGULAR]
    pivots: list[int] = []
    for column in dict.fromkeys([*preferred, *range(len(rates))]):
        done = len(pivots)
        if done < len(rows) and largest(rows[done:, column]) > 1e-11:
            best = done + int(np.abs(rows[done:, column]).argmax())
            rows[[done, best]] = rows[[best, done]]
            pivot_row = rows[done] / rows[done, column]
            rows -= np.outer(rows[:, column], pivot_row)
            rows[done] = pivot_row
            pivots.append(column)
    rows = np.where(np.abs(rows) > 1e-12 * largest(rows.T)[:, None], rows, 0.0)
    rows = rows / sizes * sizes[pivots, None]
    return np.where(np.abs(rows - np.round(rows)) < 1e-7, np.round(rows), rows), pivots


def _active(reads: Array, infected: list[int]) -> Array:
    active: Any = np.ones(len(reads), bool)
    for _ in reads:
        active = reads[active].any(axis=0)
        active[infected] = True
    return active


def _layout_of(example: Points, reads: Array, rates: Array) -> Layout:
    equations = example.equations
    active = _active(reads, equations.infected)
    kept = np.flatnonzero(active).tolist()
    preferred = [kept.index(i) for i in equations.donors + equations.uninfected if i in kept]
    rows, pivots = _null_rows(rates[kept], preferred)
    totals = np.zeros((len(rows), len(active)))
    totals[:, kept] = rows
    return Layout(example, reads, active, totals, [kept[i] for i in pivots])


def _is_regular(square: Array) -> Array:
    square = square / largest(square.swapaxes(0, 1))[:, None]
    probe = np.broadcast_to(irregular_numbers(len(square), 1), square.shape[1:])
    return total(np.abs(solve(square, probe))) < 0.1 / _SINGULAR


def _fits(layout: Layout, rates: Array) -> Array:
    """Whether each point conserves the layout's totals, and no others."""
    conserved = (np.abs(multiply(layout.totals[:, :, None], rates)) < 1e-11).all(axis=(0, 1))
    return conserved & _is_regular(rates[layout.free, : len(layout.free)])


def by_layout(points: Points) -> Iterator[tuple[Array, Layout]]:
    """The numbers of the points that share each layout."""
    heavy, light, *_ = _trial_states(points).swapaxes(0, 1)
    reads = (points.jacobian(heavy) != 0) | (points.jacobian(light) != 0)
    reads |= points.equations.read_by_switches[:, :, None]
    gains = points.equations.generation(heavy, points.parameters)[1] != 0
    uninfected = points.jacobian(_trial_states(points, infected=0.0)[:, 0])
    rates, left = _trial_rates(points), np.ones(len(points), bool)
    while left.any():
        first = int(left.argmax())
        layout = _layout_of(points[np.array([first])], reads[..., first], rates[..., first])
        hosts_settle = _is_regular(layout.of_hosts(uninfected))
        alike = left & (hosts_settle == hosts_settle[first])
        for pattern in (reads, gains):
            alike &= (pattern == pattern[..., [first]]).all(axis=(0, 1))
        members = np.flatnonzero(alike)
        members = members[_fits(layout, rates.take(members, axis=-1)) | (members == first)]
        left[members] = False
        yield members, layout
