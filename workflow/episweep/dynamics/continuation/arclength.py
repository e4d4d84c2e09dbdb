"""Pseudo-arclength continuation (Allgower and Georg 1990) of many curves, each at its own pace.

From the last vertex of a curve, a step along the tangent gives a trial. Newton's method corrects it
at right angles to that tangent, so a fold is passed like any other point. The step grows or shrinks
to keep the tangent's turn even.

Each round makes one correction of every curve's trial. A curve whose trial has converged makes its
next one at once, and does not wait for the others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.batch import Batch, at, first_case, joined
from episweep.dynamics.continuation.manifold import (
    FIRST_AXIS,
    AnySolutions,
    Manifold,
    TestFunction,
    length,
    unit_vectors,
)
from episweep.dynamics.continuation.newton import MOST_ITERATIONS, correct, newton_step
from episweep.dynamics.continuation.polylines import gap_to_chords
from episweep.dynamics.numerics.roots import Bracket, find_root

_MOST_VERTICES = 250
#: In radians: the turn of one step that is aimed for, and the largest that is accepted.
_EASY_TURN, _SHARPEST_TURN = 0.2, 0.4
#: The factor on a step whose trial has failed.
_AFTER_FAILURE = 0.4
#: Rounding may put a vertex so far outside the window.
_OUTSIDE = 1e-9
_MOST_ROOT_EVALUATIONS = 16


class Termination(IntEnum):
    """Why a curve ends."""

    GOES_ON = 0
    #: It has reached the border of the window.
    BORDER = 1
    #: It has come back to its start.
    CLOSED = 2
    #: It has begun to retrace itself, as past a Hopf point or a period doubling.
    TURNED_BACK = 3
    #: Even the shortest step fails.
    STUCK = 4
    TOO_LONG = 5
    #: A strain or a species has all but gone.
    FADED = 6
    #: The cycle has shrunk to an equilibrium.
    SHRUNK = 7
    #: The cycle rests ever longer beside an equilibrium.
    SLOWED = 8
    #: The test function no longer means what it did, or the solution is too unstable to hold.
    DEGENERATE = 9


#: Is given the last two vertices of each curve, and returns its `Termination` (curve,). It may
#: also steer the curve, by changing the `step` or the `tangent` of the newer vertex.
StepCheck = Callable[[AnySolutions, AnySolutions], Integers]
#: Gives a number (point,) for solutions, which is zero at a point that is sought on their curves.
#: Its second argument holds the vertex before each.
Monitor = Callable[[AnySolutions, AnySolutions], Floats]


@dataclass(frozen=True)
class Arc(Generic[AnySolutions]):
    """A curve from its start to one of its ends."""

    vertices: AnySolutions
    termination: Termination


@dataclass
class _Front(Batch, Generic[AnySolutions]):
    """The curves that are still being followed."""

    #: The last vertex, and the guess of the next, which is corrected at right angles to `normal`.
    last: AnySolutions
    trial: AnySolutions
    normal: Floats
    #: The fingerprints of the first vertex and of the last but one.
    origin: Floats
    earlier: Floats
    #: The number of the curve, the steps that it has made, and the corrections of its trial.
    curve: Integers
    n_steps: Integers
    iterations: Integers
    #: The trial is on the border of the window.
    on_border: Mask


def follow(
    manifold: Manifold[AnySolutions],
    test: TestFunction | None,
    starts: AnySolutions,
    check: StepCheck[AnySolutions],
) -> list[Arc[AnySolutions]]:
    """Follows a curve from each of the `starts`, which are settled, along its tangent."""
    size = len(starts)
    front = _Front(
        last=starts.copy(),
        trial=starts.copy(),
        normal=np.zeros_like(starts.u),
        origin=starts.fingerprint,
        earlier=starts.fingerprint,
        curve=np.arange(size),
        n_steps=np.zeros(size, int),
        iterations=np.zeros(size, int),
        on_border=np.zeros(size, bool),
    )
    _predict(front, np.ones(size, bool))
    vertices, owners = [], []
    terminations = np.zeros(size, int)
    while len(front):
        converged, failed = _correct_once(manifold, test, front)
        is_stuck = failed & (front.last.step < manifold.shortest_step)
        termination = np.where(is_stuck, Termination.STUCK, Termination.GOES_ON)
        front.last.step[failed] *= _AFTER_FAILURE
        if converged.any():
            # A vertex is kept only as it is left, since by then its `step` leads to the next.
            part = front[converged]
            vertices.append(part.last)
            owners.append(part.curve)
            termination[converged] = _accept(manifold, part, check)
            front[converged] = part
        _predict(front, converged | failed)

        ended = termination != Termination.GOES_ON
        if ended.any():
            vertices.append(front.last[ended])
            owners.append(front.curve[ended])
            terminations[front.curve[ended]] = termination[ended]
            front = front[~ended]
    every, owner = joined(vertices), np.concatenate(owners)
    return [Arc(every[owner == k], Termination(terminations[k])) for k in range(size)]


def _predict(front: _Front[AnySolutions], which: Mask) -> None:
    """Makes new trials by a step along the tangent. One that would leave ends on the border."""
    trial = front.last[which]
    heading = np.where(np.abs(trial.heading) > 1e-12, trial.heading, np.nan)
    border = np.where(heading > 0, 1.0, 0.0)
    room = np.nan_to_num((border - trial.place) / heading, nan=np.inf)
    side = room.argmin(axis=0)
    leaves = room.min(axis=0) < trial.step

    trial.step = np.minimum(trial.step, np.maximum(room.min(axis=0), 0.0))
    trial.u = trial.u + trial.step * trial.tangent
    trial.u[FIRST_AXIS + side[leaves], leaves] = at(border, side)[leaves]
    across_border = unit_vectors(FIRST_AXIS + side, len(trial.u))

    front.last.step[which] = trial.step
    front.trial[which] = trial
    front.normal[:, which] = np.where(leaves, across_border, trial.tangent / trial.scale)
    front.on_border[which] = leaves
    front.iterations[which] = 0


def _correct_once(
    manifold: Manifold[AnySolutions], test: TestFunction | None, front: _Front[AnySolutions]
) -> tuple[Mask, Mask]:
    """Corrects every trial once. Returns which (curve,) are now vertices, and which have failed."""
    trial = front.trial
    before = trial.u
    is_solved = newton_step(manifold, test, trial, front.normal) < manifold.tolerance
    front.iterations += 1
    is_inside = (np.abs(trial.place - 0.5) < 0.5 + _OUTSIDE).all(axis=0)
    is_vertex = is_solved & is_inside & (_turn(front) < _SHARPEST_TURN)
    # A correction that is much longer than the step may have jumped to another curve.
    moved = length((trial.u - before) / trial.scale)
    stays_near = moved < 2 * front.last.step + 10 * manifold.tolerance
    has_hope = ~is_solved & stays_near & (front.iterations < MOST_ITERATIONS)
    return is_vertex, ~is_vertex & ~has_hope


def _turn(front: _Front[AnySolutions]) -> Floats:
    """The angle (curve,) between the tangents of the last vertex and of the trial.

    That of the first step is not judged: a start may be a singular point, with a rough tangent.
    """
    cosine = (front.last.tangent * front.trial.tangent / front.last.scale**2).sum(axis=0)
    return np.where(front.n_steps > 0, np.arccos(np.clip(cosine, -1, 1)), _EASY_TURN)


def _accept(
    manifold: Manifold[AnySolutions], front: _Front[AnySolutions], check: StepCheck[AnySolutions]
) -> Integers:
    """Makes each trial the last vertex, and returns the `Termination` (curve,) there."""
    new = front.trial
    # A step that took many corrections shrinks, however little it turned.
    most_growth = np.where(front.iterations > 5, 0.7, 2.0)
    growth = np.clip(_EASY_TURN / np.maximum(_turn(front), 1e-9), 0.5, most_growth)
    new.step = np.minimum(new.step * growth, manifold.longest_step)
    manifold.settle(new)
    new.normalise_tangent()

    checked = check(front.last, new)
    termination = np.where(checked == Termination.GOES_ON, _end_by_shape(front, new), checked)
    front.earlier = front.last.fingerprint
    front.last = new
    front.n_steps += 1
    return termination


def _end_by_shape(front: _Front[AnySolutions], new: AnySolutions) -> Integers:
    """The `Termination` (curve,) that a curve of any kind may meet at a `new` vertex."""
    before = front.last.fingerprint
    chord = new.fingerprint - before
    last_chord = before - front.earlier
    reverses = (chord * last_chord).sum(axis=0) < -0.95 * length(chord) * length(last_chord)
    gap, share = gap_to_chords(front.origin, before, chord)
    passes_origin = (gap < 0.1 * length(chord)) & (share > 0) & (share < 1)
    cases = {
        Termination.BORDER: front.on_border,
        Termination.TURNED_BACK: reverses & (length(chord) > 1e-4) & (front.n_steps > 1),
        Termination.CLOSED: passes_origin & (front.n_steps > 5),
        Termination.TOO_LONG: front.n_steps >= _MOST_VERTICES,
    }
    return first_case(cases, Termination.GOES_ON)


def joined_at_start(behind: AnySolutions, ahead: AnySolutions) -> AnySolutions:
    """The vertices of one whole curve, from those of two that leave the same start both ways."""
    return joined([behind.backwards().first(max(len(behind) - 1, 0)), ahead])


def partway(
    manifold: Manifold[AnySolutions], test: TestFunction | None, left: AnySolutions, share: Floats
) -> tuple[AnySolutions, Mask]:
    """The solutions a `share` (point,) of the way to the next vertex, and which were found."""
    guesses = left.copy()
    guesses.u = left.u + share * left.step * left.tangent
    return correct(manifold, test, guesses, left.tangent / left.scale)


def root_between(
    manifold: Manifold[AnySolutions],
    test: TestFunction | None,
    left: AnySolutions,
    monitor: Monitor[AnySolutions],
    *,
    ends: Floats,
    tolerance: float,
) -> tuple[AnySolutions, Mask]:
    """Finds the solutions at which a `monitor` is zero, between the vertices `left` and the next.

    The monitor has the values `ends` (2, point), of opposite signs, at the two vertices, and the
    `tolerance` is a share of the way between them. Also returns where (point,) there is a root.
    """
    latest = left.copy()
    is_undefined = np.zeros(len(left), bool)

    def monitored(numbers: Integers, share: Floats) -> Floats:
        solutions, converged = partway(manifold, test, left[numbers], share)
        solutions.normalise_tangent()
        value = monitor(solutions, left[numbers])
        latest[numbers[converged]] = solutions[converged]
        is_undefined[numbers] = converged & np.isnan(value)
        return np.where(converged, value, np.nan)

    shares = np.outer([0.0, 1.0], np.ones(len(left)))
    roots = find_root(monitored, Bracket(shares, ends), tolerance, _MOST_ROOT_EVALUATIONS)
    return latest, roots.is_found & ~is_undefined
