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
    where,
)
from episweep.engine.compiled.steppers.control import error_weight, squared_norm
from episweep.engine.compiled.steppers.tableau import weighted_rows, weighted_sum
from episweep.engine.records import DEGREE, Integration

#: The error estimate is of this order in the step size.
ERROR_ORDER = 8
_STAGES = 12
_NODES = np.array(DOP853.C)
#: The interpolant's error in parts of its last coefficient. It may be a hundred times the step's.
_LAST_TERM = 1e-3

_EXTRA_NODES = np.array(DOP853.C_EXTRA)

_set_stage, _set_extra_stage = weighted_rows(DOP853.A), weighted_rows(DOP853.A_EXTRA)
_change, _error5, _error3 = map(weighted_sum, (DOP853.B, DOP853.E5, DOP853.E3))
_term4, _term5, _term6, _term7 = map(weighted_sum, DOP853.D)


@kernel
def step(w: Integration, h: Lanes) -> Lanes:
    """Sets `y_new`, `f_new` and `stiffness`; returns the square of the error in tolerances."""
    n, k = w.n, w.stages
    for i in range(n):
        k[i] = w.f[i]
    for stage in range(1, _STAGES):
        _set_stage(stage, w.y_stage, w.y, h, k, n, w.order)
        call(w, w.rates, w.t + _NODES[stage] * h, w.y_stage, rows_from(k, stage * n))
    error, moved = _finish(w, h)
    call(w, w.rates, w.t + h, w.y_new, w.f_new)
    # The last stage and the solution share their time, so they give a difference quotient.
    changed = lanes(0.0)
    for i in range(n):
        df = h * (w.f_new[i] - k[(_STAGES - 1) * n + i]) * w.weights[i]
        # A NaN in any of the new rates must reach the error.
        changed += df * df if i < w.order else 0.0 * df
    w.stiffness = rough_power(changed / at_least(moved, 1e-300), 0.5)
    return error + 0.0 * changed


@kernel
def _finish(w: Integration, h: Lanes) -> tuple[Lanes, Lanes]:
    """Sets `y_new` and `weights`. Returns the squared error, and way from the last stage."""
    n = w.n
    fifth = third = most5 = most3 = moved = lanes(0.0)
    for i in range(n):
        own = rows_from(w.stages, i)
        error5, error3 = _error5(h, own, n), _error3(h, own, n)
        w.y_new[i] = w.y[i] + _change(h, own, n)
        w.weights[i] = weight = error_weight(w, i)
        error5, error3 = error5 * weight, error3 * weight
        fifth, most5 = fifth + error5 * error5, at_least(most5, error5 * error5)
        third, most3 = third + error3 * error3, at_least(most3, error3 * error3)
        if i < w.order:
            dy = (w.y_new[i] - w.y_stage[i]) * weight
            moved += dy * dy
    fifth, third = squared_norm(fifth, most5), squared_norm(third, most3)
    return at_least(
        fifth * fifth / at_least(fifth + 0.01 * third, 1e-300), w.strict_error * fifth
    ), moved


@kernel
def interpolate(w: Integration, h: Lanes) -> Lanes:
    """Sets the last step's `interpolant` from three more stages; returns its squared error."""
    n, k, squared = w.n, w.stages, lanes(0.0)
    for i in range(n):
        k[_STAGES * n + i] = w.f_new[i]
    for extra in range(len(_EXTRA_NODES)):
        _set_extra_stage(extra, w.y_stage, w.y, h, k, n, w.order)
        rates = rows_from(k, (_STAGES + 1 + extra) * n)
        call(w, w.rates, w.t + _EXTRA_NODES[extra] * h, w.y_stage, rates)
    for i in range(n):
        p, rise = rows_from(w.interpolant, i * (DEGREE + 2)), w.y_new[i] - w.y[i]
        p[0], p[1], p[2] = w.y[i], rise, h * w.f[i] - rise
        p[3] = 2.0 * rise - h * (w.f[i] + w.f_new[i])
        own = rows_from(k, i)
        p[4], p[5], p[6], p[7] = (
            _term4(h, own, n),
            _term5(h, own, n),
            _term6(h, own, n),
            _term7(h, own, n),
        )
        # Between two values that are not negative, a dip within the error is none.
        is_amount, weight = (w.y[i] >= 0) & (w.y_new[i] >= 0), w.weights[i]
        p[DEGREE + 1] = where(is_amount, -10.0 / weight, 0.0)
        error = _LAST_TERM * p[DEGREE] * weight
        squared = at_least(squared, error * error) + 0.0 * error
    return squared
