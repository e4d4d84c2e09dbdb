"""Follows curves in lanes by predictor and corrector, one Newton iteration at a time.

A step fixes a guiding state or the factor, whichever moves faster, so it passes folds and also the
corners that `min` and `where` make. It is shortened until log(factor) plainly crosses zero once or
not at all, and it lands on every crossing and turning point, so close pairs of crossings are told
apart. The last state is the factor, and `Curves` in `records.py` describes the fields.
"""

import math
from typing import NamedTuple

from episweep.arrays import Mask
from episweep.engine.compiled.hermite import through, turning_point, value_at, zero_of
from episweep.engine.compiled.lanes import (
    Lanes,
    any_lane,
    at_least,
    at_most,
    exp,
    kernel,
    lanes,
    log,
    no_lanes,
    pick,
    rows_from,
    where,
)
from episweep.engine.compiled.linear import solve_factored
from episweep.engine.compiled.newton import correct, linearise
from episweep.engine.compiled.queue import refill, unload
from episweep.engine.ends import End
from episweep.engine.records import Curves
from episweep.engine.thresholds import FAR_ABOVE, SIGNLESS, SMALLEST_FACTOR

_MOST_STEPS = 1500
#: The corrector's iterations in a step, and in the search for the curve's first point.
_MOST_ITERATIONS = 6
_FIRST_ITERATIONS = 40
#: Distances along the curve count log(factor) at this weight, and log(guide) at 1.
_FACTOR_WEIGHT = 0.5
_SHORTEST_STEP = 1e-9
#: Below this step a corner or a jump is passed without further checks.
_CORNER_STEP = 1e-7
#: A state becomes the guide once its logarithm rises by more than this for each unit of distance.
_OUTGROWN = 4.0


class Step(NamedTuple):
    """The values and slopes of log(factor) at the ends of a step, which is scaled to [0, 1]."""

    start: Lanes
    start_slope: Lanes
    end: Lanes
    end_slope: Lanes
    #: How far the corrector moved the prediction, with a penalty for the turn of the tangent.
    miss: Lanes


@kernel
def _iterate(w: Curves) -> Lanes:
    """Makes one Newton iteration with the guide or the factor held; returns its squared size."""
    last = w.n - 1
    linearise(w)
    held = where(w.holds_factor > 0, last, w.guide)
    for j in range(w.n):
        w.lu[last * w.n + j] = where(held == j, 1.0, 0.0)
    w.change[last] = 0.0
    return correct(w)


@kernel
def _find_tangent(w: Curves) -> None:
    """Sets `new_tangent` to the relative change of each state per unit of distance.

    It uses the corrector's last matrix, whose last equation here moves the held state forward.
    """
    last = w.n - 1
    v = w.new_tangent
    for j in range(last):
        v[j] = 0.0
    forward = where(w.holds_factor > 0, w.tangent[last], pick(w.tangent, w.guide, w.n))
    v[last] = where(forward < 0, -1.0, 1.0)
    solve_factored(w, v)
    scale = 1.0 / at_least(abs(pick(v, w.guide, w.n)), _FACTOR_WEIGHT * abs(v[last]))
    for j in range(w.n):
        v[j] *= scale * where(w.y[j] > w.floor[j], w.sizes[j] / w.y[j], w.sizes[j])


@kernel
def _describe(w: Curves) -> Step:
    """Describes the step from `anchor` to the corrected `y`."""
    last = w.n - 1
    start, end = log(w.anchor[last]), log(w.y[last])
    moved = log(pick(w.y, w.guide, w.n) / pick(w.anchor, w.guide, w.n))
    old = pick(w.tangent, w.guide, w.n)
    new = pick(w.new_tangent, w.guide, w.n)
    start_slope = w.ds * w.tangent[last]
    end_slope = where(w.holds_factor > 0, start_slope, moved * w.new_tangent[last] / new)
    miss = abs(moved - w.ds * old) + _FACTOR_WEIGHT * abs(end - start - start_slope)
    turn = abs(new - old) + _FACTOR_WEIGHT * abs(w.new_tangent[last] - w.tangent[last])
    # With the factor held, a step may land beyond a corner, facing the way it came.
    miss += where((w.holds_factor > 0) & (turn > 0.5), 1.0, 0.15 * turn * at_most(w.ds, 1.0))
    return Step(start, start_slope, end, end_slope, miss)


@kernel
def _is_plain(s: Step) -> Mask:
    """Says whether the step is monotone, or stays clear of zero however it bends."""
    rise = s.end - s.start
    first, last = s.start_slope / rise, s.end_slope / rise
    monotone = (at_most(first, last) > 0.3) & (at_least(first, last) < 2.5)
    bulge = at_least(abs(s.start_slope - rise), abs(s.end_slope - rise))
    clear = (s.start * s.end > 0) & (bulge < 1.5 * at_most(abs(s.start), abs(s.end)))
    # Ends that lie against both their slopes hide two turns, and so a least factor.
    hides_turns = (first < 0) & (last < 0) & (abs(rise) > 1e-6)
    return monotone | (clear & ~hides_turns) | (bulge < SIGNLESS)


@kernel
def _part_to_keep(w: Curves, s: Step) -> Lanes:
    """Returns 1 for a good step, and otherwise the part of it to try instead.

    That is the part up to a turning point or a crossing that is not yet near an end, or else half.
    """
    part = where((s.miss < 0.4) & _is_plain(s), 1.0, 0.5)
    turns = (s.start_slope * s.end_slope < 0) & (s.miss < 0.4)
    if any_lane(turns):
        cubic = through(s.start, s.start_slope, s.end, s.end_slope)
        x = turning_point(cubic)
        excess = at_most(abs(value_at(cubic, x) - s.start), abs(value_at(cubic, x) - s.end))
        part = where(turns & (excess > 1e-10), at_least(at_most(x, 0.999), 1e-3), part)
    crosses = (part == 1.0) & (at_most(abs(s.start), abs(s.end)) > 0.02 * abs(s.end - s.start))
    crosses &= (s.start * s.end < 0) & (abs(s.end - s.start) > 1e-6)
    if any_lane(crosses):
        part = where(crosses, zero_of(through(s.start, s.start_slope, s.end, s.end_slope)), part)
    return where(w.ds < _CORNER_STEP, 1.0, part)


@kernel
def _note_crossing(w: Curves, s: Step, accepted: Mask) -> None:
    """Adds the states to `crossings` where log(factor) has changed its sign in the step."""
    side = where(s.end < -SIGNLESS, -1.0, w.side)
    side = where(s.end > SIGNLESS, 1.0, side)
    crosses = accepted & (side * w.side < 0)
    w.side = where(accepted, side, w.side)
    if not any_lane(crosses):
        return
    x = zero_of(through(s.start, s.start_slope, s.end, s.end_slope))
    x = where((x > 0) & (x <= 1), x, 0.0)
    for j in range(w.n):
        a, b = w.anchor[j], w.y[j]
        between = where((a > 0) & (b > 0), a * exp(x * log(b / a)), a + x * (b - a))
        for k in range(w.most_crossings):
            place = rows_from(w.crossings, k * w.n)
            place[j] = where(crosses & (w.n_crossings == k), between, place[j])
    w.n_crossings += where(crosses, 1.0, 0.0)


@kernel
def _longest_step(w: Curves, log_factor: Lanes) -> Lanes:
    """Returns the limit on a step, which is high where the factor is far from 1 or hardly moves."""
    far = 1.0 + at_most(0.25 * abs(log_factor), 1.0)
    flat = at_most(log(0.02 / (abs(w.tangent[w.n - 1]) + 1e-30)), 8.0)
    return at_most(at_least(far, flat), w.longest_step)


@kernel
def _predict(w: Curves, among: Mask) -> None:
    """Sets `y` a step `ds` along the tangent, and chooses the state that the corrector holds.

    The step is straight in the logarithms of the positive states. So it is exact for powers of the
    guide, which small infections follow.
    """
    for j in range(w.n):
        a = w.anchor[j]
        change = w.ds * w.tangent[j]
        grown = a * exp(at_most(change, 3.0 * w.ds))
        predicted = where(a > w.floor[j], grown, a + change)
        w.y[j] = where(among, predicted, w.y[j])
    lead = abs(pick(w.tangent, w.guide, w.n))
    # At a corner the factor may turn back, so only the guide can be held.
    holds_factor = (lead < 0.999) & (w.ds >= _CORNER_STEP)
    w.holds_factor = where(among, where(holds_factor, 1.0, 0.0), w.holds_factor)
    w.iterations = where(among, 0.0, w.iterations)


@kernel
def _change_guide(w: Curves, among: Mask) -> None:
    """Makes a state that grows far faster the guide, which may stall just as the factor turns."""
    fastest = lanes(_OUTGROWN)
    for j in range(w.n - 1):
        faster = among & (w.tangent[j] > fastest) & (w.anchor[j] > 1e3 * w.floor[j])
        w.guide = where(faster, j, w.guide)
        fastest = where(faster, w.tangent[j], fastest)
    scale = where(fastest > _OUTGROWN, 1.0 / fastest, 1.0)
    for j in range(w.n):
        w.tangent[j] *= scale


@kernel
def _is_negative(w: Curves) -> Mask:
    negative = no_lanes()
    for j in range(w.n):
        negative |= w.y[j] < -w.floor[j]
    return negative


@kernel
def _is_emptying(w: Curves) -> Mask:
    """Says whether a state is about to pass through zero, which ends the possible curve."""
    emptying = no_lanes()
    for j in range(w.n):
        emptying |= (w.anchor[j] > w.floor[j]) & (w.tangent[j] < -1e6)
    return emptying


@kernel
def _conclude_step(w: Curves, converged: Mask, failed: Mask) -> None:
    """Accepts or shortens the step in the lanes whose corrector has stopped, and starts another."""
    _find_tangent(w)
    s = _describe(w)
    first = w.steps == 0
    negative = converged & _is_negative(w)
    part = where(first, 1.0, _part_to_keep(w, s))
    part = where(converged & ~negative, part, 0.4)
    accepted = converged & (part == 1.0)
    _note_crossing(w, s, accepted)
    for j in range(w.n):
        w.anchor[j] = where(accepted, w.y[j], w.anchor[j])
        w.tangent[j] = where(accepted, w.new_tangent[j], w.tangent[j])
    _change_guide(w, accepted)
    lowest = where(first, s.end, at_most(w.lowest, s.end))
    w.lowest = where(accepted, lowest, w.lowest)

    # The better the prediction was, the longer is the next step.
    growth = where(s.miss < 0.1, 2.0, 1.1)
    growth = where(s.miss < 0.01, 4.0, growth)
    longer = where(first, math.inf, w.ds * growth)
    longer = at_most(at_least(longer, _CORNER_STEP / 2), _longest_step(w, s.end))
    stopped = converged | failed
    shorter = at_least(w.ds * part, where(w.ds < _CORNER_STEP, 0.0, _CORNER_STEP / 2))
    w.ds = where(accepted, longer, where(stopped, shorter, w.ds))
    w.steps += where(stopped, 1.0, 0.0)

    # The curve is done where it leaves the range of interest, and lost where no step succeeds.
    lead = pick(w.y, w.leader, w.n)
    beyond = (lead < w.leader_min) | (lead > w.leader_max)
    beyond |= (s.end > at_least(w.lowest, 0.0) + FAR_ABOVE) | (s.end < math.log(SMALLEST_FACTOR))
    beyond |= _is_emptying(w)
    lost = stopped & ((first & ~accepted) | ~(w.ds > _SHORTEST_STEP) | (w.steps > _MOST_STEPS))
    w.end = where(lost, End.FAILED.value, w.end)
    turns_negative = negative & (first | (w.ds < 1e-4))
    w.end = where((accepted & beyond) | turns_negative, End.DONE.value, w.end)
    _predict(w, stopped)


@kernel
def _start(w: Curves, fresh: Mask) -> None:
    for j in range(w.n):
        w.anchor[j] = where(fresh, w.y[j], w.anchor[j])
        w.tangent[j] = where(fresh, where(w.leader == j, w.heading, 0.0), w.tangent[j])
    w.holds_factor = where(fresh, 0.0, w.holds_factor)
    w.guide = where(fresh, w.leader, w.guide)
    w.side = where(fresh, 0.0, w.side)
    w.ds = where(fresh, 1.0, w.ds)


def main(w: Curves) -> None:
    """Follows every curve to its end (Allgower and Georg 1990)."""
    w.run = lanes(-1.0)
    next_run = 0
    while True:
        next_run, fresh = refill(w, next_run, End.RUNNING.value)
        active = w.run >= 0
        if not any_lane(active):
            return
        if any_lane(fresh):
            _start(w, fresh)
        # The error left is about the size squared. Near a factor of 1 its sign must be right.
        wanted = at_least(at_most(1e-3 * abs(w.y[w.n - 1] - 1.0), 1e-8), 1e-14)
        converged = _iterate(w) < wanted
        allowed = where(w.steps == 0, _FIRST_ITERATIONS, _MOST_ITERATIONS)
        failed = ~converged & (w.iterations >= allowed)
        if any_lane(active & (converged | failed)):
            _conclude_step(w, active & converged, active & failed)
            unload(w, active & (w.end > End.RUNNING.value))
