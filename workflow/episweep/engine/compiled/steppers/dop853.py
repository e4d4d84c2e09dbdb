"""DOP853, Dormand and Prince's explicit method of order 8, with error estimates of orders 5 and 3.

See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I, section II.10. The
coefficients are SciPy's. The rates of stage s are the rows of `stages` from s * n on.
"""

import numpy as np
from scipy.integrate import DOP853

from episweep.engine.compiled.lanes import Lanes, at_least, call, kernel, lanes, rows_from
from episweep.engine.compiled.steppers import base
from episweep.engine.compiled.steppers.base import (
    Traits,
    error_weight,
    estimate_stiffness,
    set_interpolant,
    squared_norm,
)
from episweep.engine.compiled.steppers.tableau import weighted_rows, weighted_sum
from episweep.engine.records import Integration

#: The interpolant is a polynomial of the usual form.
interpolated = base.interpolated

_STAGES = 12
_NODES = np.array(DOP853.C)
_set_stage = weighted_rows(DOP853.A)
_change = weighted_sum(DOP853.B)
_error5 = weighted_sum(DOP853.E5)
_error3 = weighted_sum(DOP853.E3)

_EXTRA_NODES = np.array(DOP853.C_EXTRA)
_set_extra_stage = weighted_rows(DOP853.A_EXTRA)
_term4, _term5, _term6, _term7 = map(weighted_sum, DOP853.D)
#: The interpolant's error in parts of its last coefficient. It may be a hundred times the step's.
_LAST_TERM = 1e-3


@kernel
def traits(w: Integration) -> Traits:
    return Traits(error_order=8, stability_limit=6.0)


@kernel
def step(w: Integration, h: Lanes) -> Lanes:
    """Tries a step; see `Stepper`."""
    n, k = w.n, w.stages
    for i in range(n):
        k[i] = w.f[i]
    for stage in range(1, _STAGES):
        _set_stage(stage, w.y_stage, w.y, h, k, n, w.order)
        call(w, w.rates, w.t + _NODES[stage] * h, w.y_stage, rows_from(k, stage * n))
    error = _combine_stages(w, h)
    call(w, w.rates, w.t + h, w.y_new, w.f_new)
    # The last stage is at t + h too, so the estimate costs no further evaluation.
    return error + estimate_stiffness(w, h, rows_from(k, (_STAGES - 1) * n))


@kernel
def _combine_stages(w: Integration, h: Lanes) -> Lanes:
    """Sets `y_new` and `weights`, and returns the squared error.

    The method's own estimate is e5² / sqrt(e5² + 0.01 e3²). That is far smaller than e5, and on the
    flank of a pulse it vanishes by chance in about one run of 200. So `strict_error` holds e5
    itself to the tolerance too.
    """
    n = w.n
    total5 = total3 = largest5 = largest3 = lanes(0.0)
    for i in range(n):
        stages = rows_from(w.stages, i)
        error5 = _error5(h, stages, n)
        error3 = _error3(h, stages, n)
        w.y_new[i] = w.y[i] + _change(h, stages, n)
        w.weights[i] = weight = error_weight(w, i)
        error5 *= weight
        error3 *= weight
        total5 += error5 * error5
        largest5 = at_least(largest5, error5 * error5)
        total3 += error3 * error3
        largest3 = at_least(largest3, error3 * error3)
    fifth = squared_norm(total5, largest5)
    third = squared_norm(total3, largest3)
    combined = fifth * fifth / at_least(fifth + 0.01 * third, 1e-300)
    return at_least(combined, w.strict_error * fifth)


@kernel
def interpolate(w: Integration, h: Lanes) -> Lanes:
    """Sets an interpolant of degree 7, from three more stages; see `Stepper`."""
    n, k = w.n, w.stages
    for i in range(n):
        k[_STAGES * n + i] = w.f_new[i]
    for extra in range(len(_EXTRA_NODES)):
        _set_extra_stage(extra, w.y_stage, w.y, h, k, n, w.order)
        rates = rows_from(k, (_STAGES + 1 + extra) * n)
        call(w, w.rates, w.t + _EXTRA_NODES[extra] * h, w.y_stage, rates)
    largest = lanes(0.0)
    for i in range(n):
        stages = rows_from(k, i)
        last = _term7(h, stages, n)
        higher = (_term4(h, stages, n), _term5(h, stages, n), _term6(h, stages, n), last)
        set_interpolant(w, h, i, higher)
        error = _LAST_TERM * last * w.weights[i]
        # The last term keeps a NaN, which `at_least` would drop.
        largest = at_least(largest, error * error) + 0.0 * error
    return largest
