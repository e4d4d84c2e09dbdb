"""Rodas5P, an L-stable Rosenbrock method of order 5 with an error estimate of order 4.

It is the method of Steinebach (2023), in the form of Hairer and Wanner (1996, section IV.7). With
the Jacobian J, each stage u_s solves one linear system with the same matrix:

    (1/(γ h) - J) u_s = f(t + node_s h, y + Σ A_sj u_j) + Σ C_sj u_j / h + time_weight_s h ∂f/∂t.

The last stage is both the last part of the solution and the estimate of its error.
"""

import numpy as np

from episweep.engine.compiled.lanes import (
    LaneRows,
    Lanes,
    at_least,
    call,
    is_known_below,
    kernel,
    lanes,
    rolled,
    rows_from,
)
from episweep.engine.compiled.steppers import base, shifted
from episweep.engine.compiled.steppers.base import (
    Traits,
    error_weight,
    set_interpolant,
    squared_norm,
)
from episweep.engine.compiled.steppers.tableau import weighted_rows, weighted_sum
from episweep.engine.records import Integration

_STAGES = 8
#: With so many states, the code of the stages would take too long to compile for each in turn.
_TOO_MANY_TO_UNROLL = 7
_GAMMA = 0.21193756319429014
# fmt: off
_A6 = (-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256,
       0.030198172008377946)
_A = (
    (),
    (3.0,),
    (2.849394379747939, 0.45842242204463923),
    (-6.954028509809101, 2.489845061869568, -10.358996098473584),
    (2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641),
    _A6,
    (*_A6, 1.0),
    (*_A6, 1.0, 1.0),
)
_C = (
    (),
    (-14.155112264123755,),
    (-17.97296035885952, -2.859693295451294),
    (147.12150275711716, -1.41221402718213, 71.68940251302358),
    (165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306),
    (24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125,
     -0.6610691825249471),
    (30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783,
     -19.097331116725623, -28.087943162872662),
    (37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047,
     -40.06618937091002, -54.66780262877968, -9.48861652309627),
)
_NODES = np.array([0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716,
                   0.4288403609558664, 1, 1, 1])
_TIME_WEIGHTS = np.array([_GAMMA, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734,
                          2.325825639765069, 0, 0, 0])
#: The interpolant is y + x (rise + (1 - x) (d1 + x (d2 + x d3))). These give d1, d2 and d3.
_DENSE = (
    (25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204,
     0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493),
    (-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796,
     20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372),
    (11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643,
     -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722),
)
# fmt: on
#: The shares of the step at which the interpolant is checked, and how much larger than at either
#: its error is taken to be.
_CHECKS = np.array([0.25, 0.5])
_ERROR_ELSEWHERE = 5.0

_set_stage = weighted_rows(_A)
_set_side = weighted_rows(_C)
_dense1, _dense2, _dense3 = map(weighted_sum, _DENSE)
#: The interpolant is a polynomial of the usual form.
interpolated = base.interpolated


@kernel
def traits(w: Integration) -> Traits:
    return Traits(error_order=5)


@kernel
def step(w: Integration, h: Lanes) -> Lanes:
    """Tries a step; see `Stepper`."""
    n, k = w.n, w.stages
    per_h = 1.0 / h
    w.stiffness = h * shifted.decompose(w, 1.0 / (_GAMMA * h))
    for stage in rolled(_STAGES, above=_STAGES if is_known_below(w.n, _TOO_MANY_TO_UNROLL) else 0):
        u = rows_from(k, stage * n)
        rates = shifted.rates(w)
        if stage > 0:
            # The last stage's state is also the start of `y_new`, which needs the unread ones too.
            count = n if stage == _STAGES - 1 else w.order
            _set_stage(stage, w.y_stage, w.y, lanes(1.0), k, n, count)
            call(w, w.rates, w.t + _NODES[stage] * h, w.y_stage, u)
            rates = u
        _set_side(stage, u, rates, per_h, k, n, n)
        shifted.solve(w, u, time=_TIME_WEIGHTS[stage] * h, per_shift=_GAMMA * h)
    return _finish(w, h, rows_from(k, (_STAGES - 1) * n))


@kernel
def _finish(w: Integration, h: Lanes, last_stage: LaneRows) -> Lanes:
    """Sets `y_new` and `f_new`, and returns the squared error."""
    for i in range(w.n):
        w.y_new[i] = w.y_stage[i] + last_stage[i]
    call(w, w.rates, w.t + h, w.y_new, w.f_new)
    total = largest = lanes(0.0)
    for i in range(w.n):
        error = last_stage[i] * error_weight(w, i)
        # The last term carries a NaN in the new rates into the error.
        total += error * error + 0.0 * w.f_new[i]
        largest = at_least(largest, error * error)
    return squared_norm(total, largest)


@kernel
def interpolate(w: Integration, h: Lanes) -> Lanes:
    """Sets an interpolant of order 4; see `Stepper`.

    A fast state is drawn to its true value by the end of a step, but may be a thousand tolerances
    off inside it. So the interpolant is put into the equations. What is left of them, solved with
    the step's matrix, is about its error in fast and in slow states alike.
    """
    n, one = w.n, lanes(1.0)
    terms, slopes, defect = _spare(w, 0), _spare(w, 3), _spare(w, 4)
    for i in range(n):
        stages = rows_from(w.stages, i)
        d1, d2, d3 = _dense1(one, stages, n), _dense2(one, stages, n), _dense3(one, stages, n)
        terms[i], terms[n + i], terms[2 * n + i] = d1, d2, d3
        w.weights[i] = error_weight(w, i)
        set_interpolant(w, h, i, higher=(-d3, 0.0, 0.0, 0.0), lower=(d1, d2 + d3))
    largest = lanes(0.0)
    for check in rolled(len(_CHECKS)):
        x = _CHECKS[check]
        for i in range(n):
            d1, d2, d3 = terms[i], terms[n + i], terms[2 * n + i]
            rise, bulge = w.y_new[i] - w.y[i], d1 + x * (d2 + x * d3)
            w.y_stage[i] = w.y[i] + x * (rise + (1.0 - x) * bulge)
            slopes[i] = rise + (1.0 - 2.0 * x) * bulge + x * (1.0 - x) * (d2 + 2.0 * x * d3)
        call(w, w.rates, w.t + x * h, w.y_stage, defect)
        for i in range(n):
            defect[i] -= slopes[i] * (1.0 / h)
        shifted.solve(w, defect, time=lanes(0.0), per_shift=_GAMMA * h)
        for i in range(n):
            error = _ERROR_ELSEWHERE * defect[i] * w.weights[i]
            # The last term keeps a NaN, which `at_least` would drop.
            largest = at_least(largest, error * error) + 0.0 * error
    return largest


@kernel
def _spare(w: Integration, number: int) -> LaneRows:
    """Returns the rows of a stage that the step has no use for."""
    return rows_from(w.stages, (_STAGES + number) * w.n)
