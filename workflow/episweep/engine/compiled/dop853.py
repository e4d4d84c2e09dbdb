"""Dormand and Prince's explicit method of order 8, with error estimates of orders 5 and 3.

Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.10.
"""

import numpy as np
from scipy.integrate import DOP853

from episweep.engine.compiled.control import error_weight
from episweep.engine.compiled.lanes import (
    Lanes,
    at_least,
    call,
    kernel,
    lanes,
    rough_power,
    rows_from,
    weighted_sums,
)
from episweep.engine.records import Integration

#: The error estimate is of this order in the step size.
ERROR_ORDER = 8
_STAGES = 12
_NODES = np.array(DOP853.C)

_stage_sum = weighted_sums(DOP853.A)
_solution_sum = weighted_sums([DOP853.B])
_error5_sum = weighted_sums([DOP853.E5])
_error3_sum = weighted_sums([DOP853.E3])


@kernel
def step(w: Integration, h: Lanes) -> Lanes:
    """Sets `y_new`, `f_new` and `stiffness`; returns the square of the error in tolerances."""
    n, k = w.n, w.stages
    for i in range(n):
        k[i] = w.f[i]
    for stage in range(1, _STAGES):
        for i in range(n):
            w.y_stage[i] = w.y[i] + h * _stage_sum(stage, rows_from(k, i), n)
        call(w.rates, w.t + _NODES[stage] * h, w.y_stage, w.parameters, rows_from(k, stage * n))
    for i in range(n):
        w.y_new[i] = w.y[i] + h * _solution_sum(0, rows_from(k, i), n)
    call(w.rates, w.t + h, w.y_new, w.parameters, w.f_new)
    return _estimate(w, h)


@kernel
def _estimate(w: Integration, h: Lanes) -> Lanes:
    n, k = w.n, w.stages
    fifth = third = rise = run = lanes(0.0)
    for i in range(n):
        weight = error_weight(w, i)
        error5 = h * _error5_sum(0, rows_from(k, i), n) * weight
        error3 = h * _error3_sum(0, rows_from(k, i), n) * weight
        fifth += error5 * error5
        third += error3 * error3
        # The last stage and the solution share their time, so they give a difference quotient.
        df = h * (w.f_new[i] - k[(_STAGES - 1) * n + i]) * weight
        dy = (w.y_new[i] - w.y_stage[i]) * weight
        rise += df * df
        run += dy * dy
    w.stiffness = rough_power(rise / at_least(run, 1e-300), 0.5)
    error = at_least(fifth * fifth / at_least(fifth + 0.01 * third, 1e-300), w.wary * fifth)
    # The last term carries a NaN in the new rates into the error.
    return error + 0.0 * rise
