"""The Taylor series of the solution, for rates that are smooth.

A model's `series` gives all the terms in one call. A term costs about as much as a stage of a
Runge-Kutta method, but each raises the order, none needs a sum over the others, and together they
are the interpolant. See Hairer, Nørsett and Wanner, Solving Ordinary Differential Equations I,
section I.8.

The series looks only at the start of the step. So besides its last term, the error counts its
*defect*: how far its slope at the end of the step is from the rates there.
"""

from episweep.engine.compiled.lanes import (
    LaneRows,
    Lanes,
    any_lane,
    at_least,
    call,
    call_series,
    cells,
    cells_from,
    kernel,
    lane_of,
    lanes,
    no_lanes,
    numbers_from,
    rough_power,
    rows_from,
    side_by_side,
    where,
)
from episweep.engine.compiled.steppers.base import (
    Traits,
    error_weight,
    estimate_stiffness,
    squared_norm,
)
from episweep.engine.records import MOST_TERMS, Integration
from episweep.engine.scales import Scale
from episweep.engine.workspace import LANES

#: The weights of the last term and of the defect in the error.
_LAST_TERM, _DEFECT = 1.0, 0.3
#: In one step, a logarithm may rise by so much, and by this share of its size.
_MOST_RISE, _MOST_SHARE_OF_DEPTH = 10.0, 0.4
#: The limit of stability for a wave, at any order that is used. Past it, a wave that should fade
#: would go on for ever at many times the tolerance.
_WAVE_LIMIT = 3.4
#: The stiff method's error is about this share of the term of this order.
_STIFF_ERROR, _STIFF_ORDER = 0.15, 5


@kernel
def traits(w: Integration) -> Traits:
    # The limit grows with the order, within 3% of this line from 8 to 23.
    return Traits(error_order=w.n_terms, stability_limit=1.35 + 0.372 * w.n_terms, is_series=True)


@kernel
def _terms(w: Integration, i: int) -> LaneRows:
    """Returns the terms of state i, from the first on."""
    return rows_from(w.terms, i * MOST_TERMS)


@kernel
def step(w: Integration, h: Lanes) -> Lanes:
    """Tries a step; see `Stepper`."""
    n, last = w.n, w.n_terms - 1
    slopes, stage_rates = w.stages, rows_from(w.stages, n)
    call_series(w, h)
    for first in range(0, n, side_by_side(n)):
        _sum_terms(w, numbers_from(first, n), slopes)
    call(w, w.rates, w.t + h, w.y_new, w.f_new)
    call(w, w.rates, w.t + h, w.y_stage, stage_rates)
    if any_lane(w.has_empty > 0):
        _drop_floors_of_fed(w)

    total = largest = stiff_error = lanes(0.0)
    for i in range(n):
        w.weights[i] = weight = error_weight(w, i)
        defect = _DEFECT * (h * w.f_new[i] - slopes[i])
        error = at_least(abs(defect), _LAST_TERM * abs(_terms(w, i)[last])) * weight
        if w.scales[i] == Scale.LOGARITHM.value:
            error = at_least(error, _excess_rise(w, i))
        total += error * error
        largest = at_least(largest, error * error)
        stiff_error = at_least(stiff_error, abs(_terms(w, i)[_STIFF_ORDER - 1]) * weight)
    w.stiff_gain = rough_power(at_least(_STIFF_ERROR * stiff_error, 1e-30), -1 / _STIFF_ORDER)
    for_waves = traits(w).stability_limit / _WAVE_LIMIT
    return squared_norm(total, largest) + estimate_stiffness(w, h, stage_rates, for_waves)


@kernel
def _sum_terms(w: Integration, states: tuple[int, ...], slopes: LaneRows) -> None:
    """Sets `y_new`, `y_stage` without the last term, and h times the slope, for some states."""
    rows = tuple(_terms(w, i) for i in states)
    # The sum of all the tails counts term k just k times, as the slope does.
    lasts = tails = sums = tuple(terms[w.n_terms - 1] for terms in rows)
    for k in range(w.n_terms - 2, -1, -1):
        tails = tuple(tail + terms[k] for tail, terms in zip(tails, rows, strict=True))
        sums = tuple(total + tail for total, tail in zip(sums, tails, strict=True))
    for i, last, change, slope in zip(states, lasts, tails, sums, strict=True):
        w.y_new[i] = w.y[i] + change
        w.y_stage[i] = w.y_new[i] - last
        slopes[i] = slope


@kernel
def _excess_rise(w: Integration, i: int) -> Lanes:
    """Returns an error that is 1 where a logarithm rises by as much as it may in one step.

    In a trough its amount leaves no trace in the series, which would step over the next wave.
    """
    terms = _terms(w, i)
    rise = at_least(terms[0], 0.0) + at_least(terms[1], 0.0) + at_least(terms[2], 0.0)
    share = rise / (_MOST_RISE + _MOST_SHARE_OF_DEPTH * abs(w.y[i]))
    # As a high power it goes with the step much as a true error does.
    squared = share * share
    fourth = squared * squared
    return fourth * fourth * fourth


@kernel
def _drop_floors_of_fed(w: Integration) -> None:
    """Gives a relative error to each empty state that the first half of its terms fills."""
    for i in range(w.n):
        if w.scales[i] == Scale.TRACE.value:
            is_fed = no_lanes()
            for k in range(w.n_terms // 2):
                is_fed |= _terms(w, i)[k] > 0
            w.floor[i] = where(is_fed & (w.y[i] == 0) & (w.has_empty > 0), 0.0, w.floor[i])


@kernel
def interpolate(w: Integration, h: Lanes) -> Lanes:
    """Has nothing to add, since the series is more accurate inside the step than at its end."""
    return lanes(0.0)


@kernel
def interpolated(w: Integration, states: tuple[int, ...], lane: int, x: Lanes) -> tuple[Lanes, ...]:
    """Sums the series by Horner's rule; see `Stepper`."""
    rows = tuple(cells_from(cells(_terms(w, i)), lane) for i in states)
    tails = tuple(lanes(terms[(w.n_terms - 1) * LANES]) for terms in rows)
    for k in range(w.n_terms - 2, -1, -1):
        tails = tuple(terms[k * LANES] + x * y for terms, y in zip(rows, tails, strict=True))
    return tuple(lane_of(w.y[i], lane) + x * tail for i, tail in zip(states, tails, strict=True))
