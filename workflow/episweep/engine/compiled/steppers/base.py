"""The contract between the integrator and a stepper, and the parts that steppers share.

A stepper is a module with the members of `Stepper`, whose functions are marked
`@kernel`. It only tries a step and estimates the error. The integrator chooses the size, accepts or
rejects the step, changes between the methods, and finds saved times, extremes and crossings.

A stepper is given these fields of the workspace `w`, and must not change them:

    n, t, y, f  The number of states, the time, the state `y[i]`, and its rates `f[i]`.
    rates       `call(w, w.rates, t, y, out)` writes the n rates at (t, y) into the rows `out`.
    order       The rates read only so many of the first states, so a stage may leave out the rest.
    strict_error
                1 where a stepper that has a more cautious estimate of its error should apply it.

A stiff stepper gets at the Jacobian through the linear systems of `shifted.py`.

Its working memory is `y_stage` (n rows) and `stages` (`MOST_STAGES` times n rows). What `step`
leaves there is still there for `interpolate`, but nothing lasts until the next step, when the lane
may hold another run.

The rules of `lanes.py` hold. Every lane takes every step, also one that is idle or has failed, so a
stepper must come to an end whatever the values are, NaN and `h = 0` among them.
"""

import math
from typing import NamedTuple, Protocol

from episweep.engine.compiled.lanes import (
    LaneRows,
    Lanes,
    at_least,
    at_most,
    cells,
    cells_from,
    kernel,
    lanes,
    rough_power,
    rows_from,
    where,
)
from episweep.engine.records import DEGREE, Integration
from episweep.engine.scales import Scale
from episweep.engine.workspace import LANES

#: The norm of an error counts at most so many states as bad as the worst one.
_MOST_STATES_COUNTED = 4.0
#: With tables, a logarithm may be off by its change in so many `time_resolution`s, up to a limit.
_RESOLUTIONS_ALLOWED = 8.0
_MOST_FROM_RESOLUTION = 0.05
#: Two vectors lie across each other if the square of the cosine between them is below this.
_ACROSS = 0.1


class Traits(NamedTuple):
    """What the control of the steps must know of a method."""

    #: The estimate of the error shrinks like h to this power.
    error_order: int
    #: About the greatest h |λ| at which it is stable for y' = λ y, with λ real and negative.
    #: Explicit steps are kept below it, and a run whose steps stay near it turns stiff.
    stability_limit: float = math.inf
    #: Whether it is a Taylor series. Its first step is then long, also from an empty state.
    is_series: bool = False


class Stepper(Protocol):
    """What the integrator needs of any stepper."""

    def traits(self, w: Integration) -> Traits:
        """Describes the method."""

    def step(self, w: Integration, h: Lanes) -> Lanes:
        """Tries a step of size `h` from `w.t`, and returns the square of its error in tolerances.

        It must set:

            y_new      The solution at t + h, for all n states.
            f_new      The rates there, which are the next step's `f`.
            weights    Each state's `error_weight`. The stiff one may leave it to `interpolate`.
            stiffness  h times an estimate of the largest size of an eigenvalue of the Jacobian.
                       An explicit stepper that always gives 0 never hands over to the stiff one.

        The error is each state's estimate times its `error_weight`, put together by `squared_norm`.
        The step is accepted if the result is at most 1.

        Nothing else checks the rates, so the result must be NaN or inf if any in `f_new` is, or any
        that went into `y_new`. Adding `0.0 * value` carries both into a sum. Beware that `at_least`
        and `at_most` drop a NaN in their second argument.
        """

    def interpolate(self, w: Integration, h: Lanes) -> Lanes:
        """Prepares `interpolated` for the step just tried, and returns its squared error.

        It is called only if a saved time lies inside the step of some lane, and must leave `y_new`,
        `f_new` and `stiffness` as they are. The error is in tolerances, and above 1 it rejects the
        step. It may be 0 if the interpolant is as accurate as the step and evaluates no more rates.
        If it does evaluate more, a NaN among them must reach the error.
        """

    def interpolated(
        self, w: Integration, states: tuple[int, ...], lane: int, x: Lanes
    ) -> tuple[Lanes, ...]:
        """Returns some states of one lane at the shares `x` of its step, along the vector.

        This module has one that serves after `set_interpolant`.
        """


@kernel
def time_resolution(w: Integration) -> Lanes:
    """Returns the least step by which the time of the tables is sure to change."""
    return 2.3e-16 * (abs(w.t) + abs(w.origin))


@kernel
def error_weight(w: Integration, i: int) -> Lanes:
    """Returns one over the error that is allowed in state i. It reads `y_new[i]`."""
    size = at_least(abs(w.y[i]), abs(w.y_new[i]))
    if w.scales[i] == Scale.LOGARITHM.value:
        # A deep logarithm is allowed more, since rounding alone grows with it.
        allowed = w.rtol * at_most(1.0 + 0.01 * size, 1e3) + 1e-14 * size
        if w.n_tables:
            # Where a series starts to feed a deep trough, the rounding of time blurs the rise.
            blur = _RESOLUTIONS_ALLOWED * time_resolution(w) * abs(w.f[i])
            allowed += at_most(blur, _MOST_FROM_RESOLUTION)
        return 1.0 / allowed
    return 1.0 / (w.rtol * (size + w.floor[i]) + 1e-300)


@kernel
def squared_norm(total: Lanes, largest: Lanes) -> Lanes:
    """Returns the squared norm of an error, from the sum and the maximum of its squares.

    The sum alone would ask more of each state, the more groups a model is divided into, and the
    mean would let one state exceed its tolerance. A NaN in `total` is kept.
    """
    return at_most(total, _MOST_STATES_COUNTED * largest)


@kernel
def estimate_stiffness(
    w: Integration, h: Lanes, stage_rates: LaneRows, for_waves: float | None = None
) -> Lanes:
    """Sets `stiffness` from two states at the time t + h: `y_new`, and `y_stage` with these rates.

    The distance between their rates over the distance between them estimates the fastest rate.
    Both distances are measured with `weights`, which the stepper must have set to `error_weight`.

    A method that is less stable for waves than for decay gives the factor between the two limits
    as `for_waves`. It applies where the two distances lie across each other, as a wave's
    do twice in each turn.

    Returns 0, or NaN if any of the rates at either state is not finite. Add that to the error.
    """
    between_rates = between_states = along = rise = lanes(0.0)
    for i in range(w.n):
        df = h * (w.f_new[i] - stage_rates[i]) * w.weights[i]
        if i < w.order:
            dy = (w.y_new[i] - w.y_stage[i]) * w.weights[i]
            between_states += dy * dy
            along += dy * df
            rise = at_least(rise, w.f_new[i] * w.weights[i])
        between_rates += df * df if i < w.order else 0.0 * df
    stiffness = rough_power(between_rates / at_least(between_states, 1e-300), 0.5)
    if for_waves is not None:
        is_wave = along * along < _ACROSS * between_states * between_rates
        stiffness = where(is_wave, for_waves * stiffness, stiffness)
    # A state that has just left zero grows like a power of the time. Beside its own small size its
    # inflow then looks like a fast rate, which it is not.
    w.stiffness = where(stiffness > 2.0 * h * rise * w.rtol, stiffness, 0.0)
    return 0.0 * between_rates


@kernel
def set_interpolant(
    w: Integration,
    h: Lanes,
    i: int,
    higher: tuple[Lanes | float, ...] = (0.0, 0.0, 0.0, 0.0),
    lower: tuple[Lanes, ...] = (),
) -> None:
    """Sets the interpolant of state i to the cubic through the step's end values and rates.

    A method of higher order adds its four coefficients p4 to p7. With x from 0 to 1 across the step
    and u = 1 - x, the polynomial is

        p0 + x (p1 + u (p2 + x (p3 + u (p4 + x (p5 + u (p6 + x p7)))))),

    so those four change neither the values nor the slopes at the ends.

    A stiff method gives p2 and p3 as `lower`, since its rates magnify the errors at the ends.
    """
    p = rows_from(w.interpolant, i * (DEGREE + 1))
    rise = w.y_new[i] - w.y[i]
    p[0] = w.y[i]
    p[1] = rise
    if lower:
        p[2], p[3] = lower
    else:
        p[2] = h * w.f[i] - rise
        p[3] = 2.0 * rise - h * (w.f[i] + w.f_new[i])
    p[4], p[5], p[6], p[7] = higher


@kernel
def interpolated(w: Integration, states: tuple[int, ...], lane: int, x: Lanes) -> tuple[Lanes, ...]:
    """Evaluates what `set_interpolant` has set; see `Stepper`."""
    return tuple(_polynomial(w, i, lane, x) for i in states)


@kernel
def _polynomial(w: Integration, i: int, lane: int, x: Lanes) -> Lanes:
    p = cells_from(cells(rows_from(w.interpolant, i * (DEGREE + 1))), lane)
    rest = 1.0 - x
    y = lanes(p[DEGREE * LANES])
    for row in range(DEGREE - 1, -1, -1):
        y = p[row * LANES] + y * (rest if row % 2 else x)
    return y
