"""Follows the bifurcations of cycles through a plane, as curves.

A fold, a period doubling and a torus bifurcation each keep their test function at zero. The others
have none: a homoclinic curve is one of cycles that hold a long period, and a transcritical one of
cycles that hold a trace of the invader.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined
from episweep.dynamics.bifurcations.of_cycles.endings import check_step
from episweep.dynamics.bifurcations.of_cycles.points import TESTS
from episweep.dynamics.bifurcations.of_cycles.starts import both_ways
from episweep.dynamics.continuation.arclength import (
    Arc,
    Termination,
    follow,
    joined_at_start,
    root_between,
)
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.multipliers import discriminant
from episweep.dynamics.continuation.cycles.precision import EXACT
from episweep.dynamics.continuation.cycles.solutions import LOG_PERIOD, PEAK_FEATURE, Cycles
from episweep.dynamics.continuation.manifold import FIRST_AXIS, length, unit_vectors
from episweep.dynamics.continuation.newton import correct
from episweep.dynamics.continuation.polylines import lie_on

#: Of one kind.
_MOST_CURVES = 60
#: The longest chord, in parts of the window.
_LONGEST_CHORD = 0.03
#: The longest gap between the fingerprints of two curves that are joined.
_LONGEST_JOINT = 0.15
#: The closeness of the cycles that stand for a homoclinic curve is held between these.
_LOG_CLOSENESS = np.log([0.2 * th.HOMOCLINIC_CLOSENESS, 3 * th.HOMOCLINIC_CLOSENESS])
#: The most that their period changes for that, in e-folds for a step of 1.
_STRETCH = 5.0
#: Each e-fold of growth on the mean segment, beyond the first number, lets them be so many e-folds
#: farther off as the second says.
_HIGH_GROWTH, _EASING = 4.0, 2.0
#: Errors grow by so many e-folds past a saddle, and less past the disease-free state.
_GROWTH_PAST_SADDLE = 10.0


def fingerprint(kind: str, cycles: Cycles) -> Floats:
    """The coordinates (axis, point) in which bifurcations of one kind are compared.

    The period and the trough of a cycle say nothing of the homoclinic orbit that it is near.
    """
    if kind == "homoclinic":
        return np.vstack([cycles.place, cycles.features[PEAK_FEATURE]])
    return cycles.fingerprint


def curves_through(
    manifold: CycleManifold, kind: str, points: Cycles, known: Sequence[Cycles]
) -> list[Cycles]:
    """Follows the curve through each point that lies on none of the `known` curves of its kind.

    Returns the vertices of all curves, known and new. Points with the same laps are likely to share
    a curve, so only one of them is followed at a time.
    """
    if kind in TESTS:
        manifold = manifold.with_precision(EXACT)
    curves = list(known)
    while len(curves) < _MOST_CURVES:
        is_placed = np.zeros(len(points), bool)
        for curve in curves:
            is_placed |= lie_on(fingerprint(kind, points), fingerprint(kind, curve), th.SAME_CURVE)
        waiting = np.flatnonzero(~is_placed)
        if not len(waiting):
            break
        _, firsts = np.unique(points.laps[waiting], return_index=True)
        for curve in _trace(manifold, kind, points[waiting[firsts]]):
            curves = _with_curve(kind, curves, curve)
        points = points[np.delete(waiting, firsts)]
    return curves


def _with_curve(kind: str, curves: Sequence[Cycles], new: Cycles) -> list[Cycles]:
    """Adds a curve. Two that were stopped short may overlap, and are then made one."""
    apart = []
    for other in curves:
        whole = _spliced(kind, other, new)
        if whole is None:
            apart.append(other)
        else:
            new = whole
    return [*apart, new]


def _spliced(kind: str, first: Cycles, second: Cycles) -> Cycles | None:
    """The one curve of which both are parts, if an end of the shorter lies on the longer."""
    longer, shorter = sorted((first, second), key=len, reverse=True)
    of_longer = fingerprint(kind, longer)
    is_on = lie_on(fingerprint(kind, shorter), of_longer, th.SAME_CURVE)
    if is_on.all():
        return longer
    only_touches = is_on[0] and is_on[-1] and is_on.mean() < 0.5
    if only_touches or not (is_on[0] or is_on[-1]):
        return None

    if not is_on[0]:
        shorter, is_on = shorter.backwards(), is_on[::-1]
    rest = shorter[np.arange(is_on.argmin(), len(shorter))]
    to_start, to_end = length(of_longer[:, [0, -1]] - fingerprint(kind, rest)[:, :1])
    if np.minimum(to_start, to_end) > _LONGEST_JOINT:
        return longer if is_on.mean() > 0.8 else None
    return joined([longer if to_end < to_start else longer.backwards(), rest])


def _trace(manifold: CycleManifold, kind: str, points: Cycles) -> list[Cycles]:
    """The vertices of the whole curve through each point; just that point if there is no way on."""
    test = TESTS.get(kind)
    # The curve crosses the branch of its point, so it leaves along the axis that the branch held.
    normal = unit_vectors(FIRST_AXIS + np.abs(points.heading).argmin(axis=0), len(points.u))
    guesses = points.copy()
    guesses.tangent = normal * guesses.scale
    guesses.step[:] = manifold.longest_step / 4
    starts, converged = correct(manifold, test, guesses, normal)

    curves = [points.one(k) for k in range(len(points))]
    if not converged.any():
        return curves
    check = partial(_check_step, manifold, kind)
    arcs = follow(manifold, test, both_ways(starts[converged]), check)
    for k, ahead, behind in zip(np.flatnonzero(converged), arcs[::2], arcs[1::2], strict=True):
        curves[k] = _vertices(manifold, kind, ahead)
        if ahead.termination != Termination.CLOSED:
            curves[k] = joined_at_start(_vertices(manifold, kind, behind), curves[k])
    return curves


def _check_step(manifold: CycleManifold, kind: str, last: Cycles, new: Cycles) -> Integers:
    """The `StepCheck` of a curve: that of a branch, and the ends that its kind has besides."""
    termination = check_step(manifold, last, new)
    new.step = np.minimum(new.step, _LONGEST_CHORD / length(new.heading))
    if kind == "homoclinic":
        _steer_period(new)
        termination[new.closeness > th.NEAR_A_SADDLE] = Termination.DEGENERATE
        return termination

    if kind == "torus":
        termination[discriminant(new.spectrum) > 0] = Termination.DEGENERATE
    # From here on it cannot be told from a homoclinic curve.
    is_close = new.closeness < 10 * th.HOMOCLINIC_CLOSENESS
    passes_saddle = is_close & (new.growth.sum(axis=0) > _GROWTH_PAST_SADDLE)
    termination[passes_saddle & (new.log_period > last.log_period)] = Termination.SLOWED
    return termination


def _steer_period(cycles: Cycles) -> None:
    """Turns the tangents of a homoclinic curve, so that its cycles stay as close to their saddle.

    A longer period brings a cycle closer. One that is near its limit of growth stays farther off.
    """
    easing = _EASING * np.maximum(cycles.growth.mean(axis=0) - _HIGH_GROWTH, 0)
    log_closeness = np.log(cycles.closeness) - easing
    excess = log_closeness - np.clip(log_closeness, *_LOG_CLOSENESS)
    cycles.tangent[LOG_PERIOD] = _STRETCH * np.clip(excess, -1, 1)
    cycles.step = np.where(excess == 0, cycles.step, np.minimum(cycles.step, _LONGEST_CHORD))


def _vertices(manifold: CycleManifold, kind: str, arc: Arc[Cycles]) -> Cycles:
    """An arc's vertices, with its end put right.

    A closed curve ends on its first vertex, and a degenerate one before its last. A curve of tori
    goes on to the strong resonance, where its two multipliers meet.
    """
    vertices, count = arc.vertices, len(arc.vertices)
    if arc.termination == Termination.CLOSED:
        return vertices[np.append(np.arange(count - 1), 0)]
    if arc.termination != Termination.DEGENERATE:
        return vertices
    kept = vertices.first(count - 1)
    if kind != "torus":
        return kept
    resonance, is_found = root_between(
        manifold,
        TESTS[kind],
        vertices.one(-2),
        lambda cycles, _: discriminant(cycles.spectrum),
        ends=discriminant(vertices.spectrum)[-2:, None],
        tolerance=1e-3,
    )
    manifold.settle(resonance)
    return joined([kept, resonance[is_found]])
