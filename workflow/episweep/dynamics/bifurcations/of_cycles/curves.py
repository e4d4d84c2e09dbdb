"""Curves of the bifurcations of cycles, in a plane."""

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined
from episweep.dynamics.bifurcations.of_cycles.branches import TESTS, both_ways, parting, watch
from episweep.dynamics.continuation.arclength import Arc, Stop, covered, follow, root_between
from episweep.dynamics.continuation.cycles import Cycles, Rings
from episweep.dynamics.continuation.newton import along, correct, length

#: The longest chord, in parts of the window.
_CHORD = 0.03
#: And that which may join two curves, in their signatures.
_LONGEST_JOINT = 0.15
#: The closeness of the cycles that stand for a homoclinic curve is held between these.
_CLOSENESS = np.log([0.2 * th.HOMOCLINIC_CLOSENESS, 3 * th.HOMOCLINIC_CLOSENESS])
#: The most that their period changes for that, in e-folds for a step of 1.
_STRETCH = 5.0
#: Each e-fold between nodes above the first lets them be so many e-folds farther off.
_HARD, _EASING = 4.0, 2.0
#: Errors grow by so many e-folds past a saddle, and less past the disease-free state.
_LOOP = 10.0


def signature(kind: str, found: Rings) -> Floats:
    """The period and the trough of a cycle say nothing of the homoclinic orbit that it is near."""
    return found.signature[[0, 1, 3]] if kind == "homoclinic" else found.signature


def spliced(kind: str, first: Rings, second: Rings) -> Rings | None:
    """The one curve of which both are parts, if an end of one lies on the other."""
    first, second = sorted((first, second), key=len, reverse=True)
    own, other = signature(kind, first), signature(kind, second)
    is_on = covered(other, own, th.SAME_CURVE)
    if is_on.all():
        return first
    if not (is_on[0] or is_on[-1]) or (is_on[0] and is_on[-1] and is_on.mean() < 0.5):
        return None
    backward = np.arange(len(second))[::-1]
    second, is_on = (second, is_on) if is_on[0] else (second[backward], is_on[backward])
    rest = second[np.arange(is_on.argmin(), len(second))]
    gaps = length(own[:, [0, -1]] - signature(kind, rest)[:, :1])
    if gaps.min() > _LONGEST_JOINT:
        return first if is_on.mean() > 0.8 else None
    ending = first if gaps.argmin() else first[np.arange(len(first))[::-1]]
    return joined([ending, rest])


def _watch(kind: str, sheet: Cycles, last: Rings, new: Rings) -> Integers:
    stop = watch(sheet, last, new)
    new.step = np.minimum(new.step, _CHORD / length(new.tangent[-2:]))
    if kind == "torus":
        stop[parting(new) > 0] = Stop.DEGENERATE
    if kind == "homoclinic":
        # A ring that is near its limit of growth must stay farther off.
        closeness = np.log(new.closeness) - _EASING * np.maximum(new.growth.mean(axis=0) - _HARD, 0)
        new.tangent[-3] = _STRETCH * np.clip(closeness - np.clip(closeness, *_CLOSENESS), -1, 1)
        new.step = np.where(new.tangent[-3] == 0, new.step, np.minimum(new.step, _CHORD))
        stop[new.closeness > th.NEAR_A_SADDLE] = Stop.DEGENERATE
    else:
        # From here on it cannot be told from a homoclinic curve.
        is_loop = (new.closeness < 10 * th.HOMOCLINIC_CLOSENESS) & (new.growth.sum(axis=0) > _LOOP)
        stop[is_loop & (new.u[-3] > last.u[-3])] = Stop.SLOWED
    return stop


def _ended(kind: str, sheet: Cycles, arc: Arc[Rings]) -> Rings:
    """Its vertices. A curve of tori ends in a strong resonance, where the multipliers meet."""
    vertices, count = arc.vertices, len(arc.vertices)
    if arc.stop == Stop.CLOSED:
        return vertices[np.append(np.arange(count - 1), 0)]
    if arc.stop != Stop.DEGENERATE:
        return vertices
    kept = vertices[np.arange(count - 1)]
    if kind != "torus":
        return kept
    left, ends = vertices[np.array([-2])], parting(vertices)[-2:, None]
    root, found = root_between(sheet, TESTS[kind], left, ends, lambda x, _: parting(x), 1e-3)
    sheet.settle(root)
    return joined([kept, root[found]])


def trace(kind: str, sheet: Cycles, starts: Rings) -> list[Rings]:
    """The vertices of the whole curve through each of these points; one if there is no way on.

    A homoclinic curve is one of cycles with a long period, and a transcritical one of cycles with a
    trace of the invader. Both hold the unknown in `held`.
    """
    test, normal = (
        TESTS.get(kind),
        along(np.abs(starts.tangent[-2:]).argmin(axis=0) - 2, len(starts.u)),
    )
    solved = starts[np.arange(len(starts))]
    solved.tangent, solved.step[:] = normal * solved.scale, sheet.steps[1] / 4
    converged = correct(sheet, test, solved, normal)
    curves = [starts[np.array([k])] for k in range(len(starts))]
    if not converged.any():
        return curves
    arcs = follow(sheet, test, both_ways(solved[converged]), lambda *x: _watch(kind, sheet, *x))
    for k, ahead, behind in zip(np.flatnonzero(converged), arcs[::2], arcs[1::2], strict=True):
        curves[k] = _ended(kind, sheet, ahead)
        if ahead.stop != Stop.CLOSED:
            before = _ended(kind, sheet, behind)
            curves[k] = joined([before[np.arange(len(before))[:0:-1]], curves[k]])
    return curves
