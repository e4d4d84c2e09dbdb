"""Dormand and Prince's explicit method of order 8, with error estimates of orders 5 and 3.

Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.10.
"""

import numpy as np
from scipy.integrate import DOP853

from episweep.engine.compiled.lanes import (
    Lanes,
    at_least,
    call,
    kernel,
    lanes,
    rough_power,
    rows_from,
    weighted_sums,
    where,
)
from episweep.engine.compiled.steppers.control import error_weight, squared_norm
from episweep.engine.records import DEGREE, Integration

#: The error estimate is of this order in the step size.
ERROR_ORDER = 8
_STAGES = 12
_NODES = np.array(DOP853.C)
#: The interpolant's error in parts of its last coefficient. It may be a hundred times the step's.
_LAST_TERM = 1e-3

_stage_sum = weighted_sums(DOP853.A)
_solution_sum = weighted_sums([DOP853.B])
_error5_sum = weighted_sums([DOP853.E5])
_error3_sum = weighted_sums([DOP853.E3])
_EXTRA_NODES = np.array(DOP853.C_EXTRA)
_extra_sum = weighted_sums(DOP853.A_EXTRA)
_coefficient_sum = weighted_sums(DOP853.D)


@kernel
def step(w: Integration, h: Lanes) -> Lanes:
    """Sets `y_new`, `f_new` and `stiffness`; returns the square of the error in tolerances."""
    n, k = w.n, w.stages
    for i in range(n):
        k[i] = w.f[i]
    for stage in range(1, _STAGES):
        for i in range(w.order):
            w.y_stage[i] = w.y[i] + h * _stage_sum(stage, rows_from(k, i), n)
        call(w, w.rates, w.t + _NODES[stage] * h, w.y_stage, rows_from(k, stage * n))
    for i in range(n):
        w.y_new[i] = w.y[i] + h * _solution_sum(0, rows_from(k, i), n)
    call(w, w.rates, w.t + h, w.y_new, w.f_new)
    return _estimate(w, h)


@kernel
def _estimate(w: Integration, h: Lanes) -> Lanes:
    n, k = w.n, w.stages
    fifth = third = most5 = most3 = rise = run = lanes(0.0)
    for i in range(n):
        weight = error_weight(w, i)
        error5 = h * _error5_sum(0, rows_from(k, i), n) * weight
        error3 = h * _error3_sum(0, rows_from(k, i), n) * weight
        fifth, most5 = fifth + error5 * error5, at_least(most5, error5 * error5)
        third, most3 = third + error3 * error3, at_least(most3, error3 * error3)
        # The last stage and the solution share their time, so they give a difference quotient.
        df = h * (w.f_new[i] - k[(_STAGES - 1) * n + i]) * weight
        if i < w.order:
            dy = (w.y_new[i] - w.y_stage[i]) * weight
            rise, run = rise + df * df, run + dy * dy
        else:
            rise += 0.0 * df
    w.stiffness = rough_power(rise / at_least(run, 1e-300), 0.5)
    fifth, third = squared_norm(fifth, most5), squared_norm(third, most3)
    error = at_least(fifth * fifth / at_least(fifth + 0.01 * third, 1e-300), w.wary * fifth)
    # The last term carries a NaN in the new rates into the error.
    return error + 0.0 * rise


@kernel
def interpolate(w: Integration, h: Lanes) -> Lanes:
    """Sets the last step's `interpolant` from three more stages; returns its squared error."""
    n, k, squared = w.n, w.stages, lanes(0.0)
    for i in range(n):
        k[_STAGES * n + i] = w.f_new[i]
    for extra in range(len(_EXTRA_NODES)):
        for i in range(w.order):
            w.y_stage[i] = w.y[i] + h * _extra_sum(extra, rows_from(k, i), n)
        rates = rows_from(k, (_STAGES + 1 + extra) * n)
        call(w, w.rates, w.t + _EXTRA_NODES[extra] * h, w.y_stage, rates)
    for i in range(n):
        p, rise = rows_from(w.interpolant, i * (DEGREE + 2)), w.y_new[i] - w.y[i]
        p[0], p[1], p[2] = w.y[i], rise, h * w.f[i] - rise
        p[3] = 2.0 * rise - h * (w.f[i] + w.f_new[i])
        for row in range(DEGREE - 3):
            p[4 + row] = h * _coefficient_sum(row, rows_from(k, i), n)
        # Between two values that are not negative, a dip within the error is none.
        is_amount, weight = (w.y[i] >= 0) & (w.y_new[i] >= 0), error_weight(w, i)
        p[DEGREE + 1] = where(is_amount, -10.0 / weight, 0.0)
        error = _LAST_TERM * p[DEGREE] * weight
        squared = at_least(squared, error * error) + 0.0 * error
    return squared
