"""Conserved totals: the left null space of the rates at trial states.

It is found by singular value decomposition (Vallabhajosyula, Chickarmane and Sauro 2006).
"""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values, max_norm
from episweep.dynamics.space.agreement import agreed
from episweep.engine.algebra import multiply, solve_linear, total

#: Rounding grows with the number of states beyond this.
_FEW_STATES = 16
_LARGEST_DENOMINATOR = 10_000
#: A point this far to either side of SINGULAR needs no decomposition of its own.
_CLEAR = 30.0


def echelon(rows: Floats, columns: Iterable[int]) -> tuple[Floats, list[int]]:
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


def rounded(weights: Floats) -> Floats:
    """With whole numbers and simple fractions made exact, and so the same from any point."""
    whole = np.round(weights)
    exact = np.where(np.abs(weights - whole) < th.WHOLE_WEIGHT, whole, weights)
    for place in map(tuple, np.argwhere(exact != whole)):
        fraction = float(Fraction(exact[place]).limit_denominator(_LARGEST_DENOMINATOR))
        if abs(fraction / exact[place] - 1) < th.CONSERVED:
            exact[place] = fraction
    return exact


def _sizes(rates: Floats) -> Floats:
    """The largest of each rate (rate, point) over the trials, or 1."""
    sizes = max_norm(rates.swapaxes(0, 1))
    return np.where(sizes > 0, sizes, 1.0)


def _null_below(count: int) -> float:
    return th.SINGULAR * max(1, count / _FEW_STATES)


def _is_clearly_regular(rates: Floats) -> Mask:
    """On (point,): no sum of these rates (rate, trial, point) vanishes in the first trials."""
    square = rates[:, : len(rates)] / _sizes(rates)[:, None]
    side = np.broadcast_to(generic_values(len(square), 1), square.shape[1:])
    return total(np.abs(solve_linear(square, side))) < 1e-3 / (_CLEAR * _null_below(len(rates)))


def _has_just_these(rows: Floats, pivots: list[int], rates: Floats) -> Mask:
    """On (point,): these totals are conserved, and no others."""
    sizes = _sizes(rates)
    leaks = max_norm(multiply(rows[:, :, None], rates).swapaxes(0, 1))
    leaks = max_norm(leaks / multiply(np.abs(rows[:, :, None]), sizes))
    fits = leaks < th.CONSERVED
    is_clear = (leaks < th.SINGULAR / _CLEAR) & _is_clearly_regular(np.delete(rates, pivots, 0))
    if (doubted := fits & ~is_clear).any():
        scaled = (rates / sizes[:, None])[..., doubted].transpose(2, 0, 1)
        is_null = np.linalg.svd(scaled)[1] <= _null_below(len(rates))
        fits[doubted] = is_null.sum(axis=1) == len(rows)
    return fits


def conserved(rates: Floats, preferred: list[int]) -> tuple[Floats, list[int]]:
    """The rows c with c.rates = 0 that all points agree on, and their pivots.

    `rates` is on (rate, trial, point). The rows are in reduced echelon form, with the `preferred`
    pivots first.
    """
    first, sizes = rates[..., 0], _sizes(rates[..., :1])[:, 0]
    left, singular, _ = np.linalg.svd(first / sizes[:, None])
    is_null = singular <= _null_below(len(rates))
    rows, pivots = echelon(left.T[is_null], [*preferred, *range(len(rates))])
    weights = rows / sizes * sizes[pivots, None]
    if len(rates) and rates.shape[-1] > 1:
        agreed(np.append(True, _has_just_these(weights, pivots, rates[..., 1:])))
    return rounded(weights), pivots
