"""Finds the conserved totals: the weighted sums of states that never change.

A total c·y is conserved if c·f(y) = 0 at every state y, where f are the rates. So the weights c are
the left null space of the matrix whose columns are the rates at some trial states. That is found by
singular value decomposition (Vallabhajosyula, Chickarmane and Sauro 2006).

The null space is then put into reduced echelon form. Each total so gets a *pivot*: a state that has
the weight 1 in it and 0 in all others, and which the total therefore fixes once the rest are known.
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


def conserved(rates: Floats, preferred: Iterable[int] = ()) -> tuple[Floats, list[int]]:
    """Returns the weights (total, state) of the conserved totals, and the pivot of each.

    `rates` is on (rate, trial, point). Pivots are taken from the `preferred` states first. Only the
    first point is decomposed, and the others must agree with it; see `agreement.py`.
    """
    # Each rate is scaled to its own size, so that a slow one is not taken for rounding.
    sizes = _sizes(rates[..., :1])[:, 0]
    left, singular, _ = np.linalg.svd(rates[..., 0] / sizes[:, None])
    is_null = singular <= _null_below(len(rates))
    rows, pivots = echelon(left.T[is_null], [*preferred, *range(len(rates))])
    weights = rows / sizes * sizes[pivots, None]
    if len(rates) and rates.shape[-1] > 1:
        agreed(np.append(True, _has_just_these(weights, pivots, rates[..., 1:])))
    return rounded(weights), pivots


def echelon(rows: Floats, columns: Iterable[int]) -> tuple[Floats, list[int]]:
    """Returns the rows in reduced echelon form, and their pivots, taken from `columns` in order.

    The method is Gauss and Jordan's. Rows that get no pivot come last.
    """
    rows = rows.copy(order="K")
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
    has_weight = np.abs(rows) > th.NO_WEIGHT * max_norm(rows.T)[:, None]
    return np.where(has_weight, rows, 0.0), pivots


def rounded(weights: Floats) -> Floats:
    """Makes whole numbers and simple fractions exact, so that every point gives the same ones."""
    whole = np.round(weights)
    exact = np.where(np.abs(weights - whole) < th.WHOLE_WEIGHT, whole, weights)
    for place in map(tuple, np.argwhere(exact != whole)):
        fraction = float(Fraction(exact[place]).limit_denominator(_LARGEST_DENOMINATOR))
        if abs(fraction / exact[place] - 1) < th.CONSERVED:
            exact[place] = fraction
    return exact


def _sizes(rates: Floats) -> Floats:
    """Returns the largest size (rate, point) of each rate over the trials, or 1 if that is 0."""
    sizes = max_norm(rates.swapaxes(0, 1))
    return np.where(sizes > 0, sizes, 1.0)


def _null_below(n_states: int) -> float:
    """Returns the singular value below which a direction counts as conserved."""
    return th.SINGULAR * max(1, n_states / _FEW_STATES)


def _has_just_these(weights: Floats, pivots: list[int], rates: Floats) -> Mask:
    """Whether (point,) these totals are conserved, and no others.

    A decomposition at every point would be slow. It is spared where the totals clearly hold, and
    the rates of the states other than their pivots are clearly independent.
    """
    sizes = _sizes(rates)
    leaks = max_norm(multiply(weights[:, :, None], rates).swapaxes(0, 1))
    leak = max_norm(leaks / multiply(np.abs(weights[:, :, None]), sizes))
    fits = leak < th.CONSERVED
    has_no_more = _is_clearly_independent(np.delete(rates, pivots, 0))
    is_clear = (leak < th.SINGULAR / _CLEAR) & has_no_more
    doubted = fits & ~is_clear
    if doubted.any():
        scaled = (rates / sizes[:, None])[..., doubted].transpose(2, 0, 1)
        is_null = np.linalg.svd(scaled)[1] <= _null_below(len(rates))
        fits[doubted] = is_null.sum(axis=1) == len(weights)
    return fits


def _is_clearly_independent(rates: Floats) -> Mask:
    """Whether (point,) no weighted sum of these rates (rate, trial, point) comes near vanishing.

    The solution of a linear system with a generic right side is about as large as the reciprocal
    of the least singular value, and costs far less.
    """
    square = rates[:, : len(rates)] / _sizes(rates)[:, None]
    side = np.broadcast_to(generic_values(len(square), 1), square.shape[1:])
    return total(np.abs(solve_linear(square, side))) < 1e-3 / (_CLEAR * _null_below(len(rates)))
