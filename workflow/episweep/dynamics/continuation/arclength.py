"""Pseudo-arclength continuation (Allgower and Georg 1990) of many curves, each at its own pace."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import Generic, TypeVar

import numpy as np

from episweep.arrays import Floats, Integers, Mask
from episweep.dynamics.batch import Batch, at, first_case, joined
from episweep.dynamics.continuation.newton import (
    MOST_ITERATIONS,
    Sheet,
    Solutions,
    Test,
    along,
    correct,
    length,
    newton_step,
)

Kind = TypeVar("Kind", bound=Solutions)
MOST_VERTICES = 250
#: In radians: the turn of one step that is aimed for, and the largest that is accepted.
_EASY_TURN, _SHARPEST_TURN = 0.2, 0.4
_OUTSIDE = 1e-9
_ROOT_ITERATIONS = 16


class Stop(IntEnum):
    """Why a curve ends."""

    GOES_ON = 0
    BORDER = 1
    CLOSED = 2
    #: It has begun to retrace itself, as past a Hopf point or a period doubling.
    TURNED_BACK = 3
    STUCK = 4
    TOO_LONG = 5
    #: A strain or a species has all but gone.
    FADED = 6
    #: The cycle has come to an equilibrium: by shrinking, or by ever longer rests beside it.
    SHRUNK = 7
    SLOWED = 8
    #: The test no longer means what it did.
    DEGENERATE = 9


#: From two neighbouring vertices of each curve, whether it ends at the second. May set its `step`.
Watch = Callable[[Kind, Kind], Integers]


@dataclass
class Arc(Generic[Kind]):
    """A curve from its start to one of its ends."""

    vertices: Kind
    stop: Stop


@dataclass
class _Front(Batch, Generic[Kind]):
    """The curves that are being followed."""

    last: Kind
    trial: Kind
    normal: Floats
    #: The signatures of the first vertex and of the last but one.
    origin: Floats
    earlier: Floats
    curve: Integers
    count: Integers
    iterations: Integers
    on_border: Mask


def _predict(front: _Front[Kind], which: Mask) -> None:
    """A step along the tangent, which ends on the window's border if it would cross it."""
    last = front.last[which]
    heading = np.where(np.abs(last.tangent[-2:]) > 1e-12, last.tangent[-2:], np.nan)
    room = np.nan_to_num(((heading > 0) - last.place) / heading, nan=np.inf)
    side, leaves = room.argmin(axis=0), room.min(axis=0) < last.step
    front.last.step[which] = last.step = np.minimum(last.step, np.maximum(room.min(axis=0), 0.0))
    last.u = last.u + last.step * last.tangent
    last.u[side[leaves] - 2, leaves] = at(heading, side)[leaves] > 0
    normal = np.where(leaves, along(side - 2, len(last.u)), last.tangent / last.scale)
    front.trial[which], front.normal[:, which] = last, normal
    front.on_border[which], front.iterations[which] = leaves, 0


def _turn(front: _Front[Kind]) -> Floats:
    """The angle between the tangents. A start may be a singular point, with only a rough one."""
    cosine = (front.last.tangent * front.trial.tangent / front.last.scale**2).sum(axis=0)
    return np.where(front.count > 0, np.arccos(np.clip(cosine, -1, 1)), _EASY_TURN)


def gap_to_chords(points: Floats, starts: Floats, chords: Floats) -> tuple[Floats, Floats]:
    """The distance of points (axis, ...) from chords, and the share of each where it is least."""
    share = ((points - starts) * chords).sum(axis=0) / np.maximum(length(chords) ** 2, 1e-300)
    share = np.clip(share, 0, 1)
    return length(points - starts - share * chords), share


def _own_end(front: _Front[Kind], new: Kind) -> Integers:
    before = front.last.signature
    chord, earlier = new.signature - before, before - front.earlier
    backward = (chord * earlier).sum(axis=0) < -0.95 * length(chord) * length(earlier)
    gap, share = gap_to_chords(front.origin, before, chord)
    cases = {
        Stop.BORDER: front.on_border,
        Stop.TURNED_BACK: backward & (length(chord) > 1e-4) & (front.count > 1),
        Stop.CLOSED: (gap < 0.1 * length(chord)) & (share > 0) & (share < 1) & (front.count > 5),
        Stop.TOO_LONG: front.count >= MOST_VERTICES,
    }
    return first_case(cases, Stop.GOES_ON)


def _accept(sheet: Sheet, front: _Front[Kind], watch: Watch[Kind]) -> Integers:
    """Makes each trial the last vertex, and returns whether (curve,) it ends there."""
    new, ease = front.trial, np.where(front.iterations > 5, 0.7, 2.0)
    growth = np.clip(_EASY_TURN / np.maximum(_turn(front), 1e-9), 0.5, ease)
    new.step = np.minimum(new.step * growth, sheet.steps[1])
    sheet.settle(new)
    new.tangent = new.tangent / length(new.tangent / new.scale)
    stop, own = watch(front.last, new), _own_end(front, new)
    front.earlier, front.last, front.count = front.last.signature, new, front.count + 1
    return np.where(stop == Stop.GOES_ON, own, stop)


def _iterate(sheet: Sheet, test: Test, front: _Front[Kind]) -> tuple[Mask, Mask]:
    """One correction of every trial. Returns which are now vertices, and which have failed."""
    before = front.trial.u
    distance = newton_step(sheet, test, front.trial, front.normal)
    front.iterations += 1
    moved, done = length((front.trial.u - before) / front.trial.scale), distance < sheet.tolerance
    is_inside = (np.abs(front.trial.place - 0.5) < 0.5 + _OUTSIDE).all(axis=0)
    good = done & is_inside & (_turn(front) < _SHARPEST_TURN)
    lost = ~(moved < 2 * front.last.step + 10 * sheet.tolerance) | (
        front.iterations >= MOST_ITERATIONS
    )
    return good, ~good & (done | lost)


def follow(sheet: Sheet, test: Test, starts: Kind, watch: Watch[Kind]) -> list[Arc[Kind]]:
    """The curve from each of `starts`, which are settled, in the direction of its tangent."""
    numbers, signature = np.arange(len(starts)), starts.signature
    counters = 0 * numbers, 0 * numbers, numbers < 0
    front = _Front(
        starts[numbers],
        starts[numbers],
        0 * starts.u,
        signature,
        signature.copy(),
        numbers.copy(),
        *counters,
    )
    _predict(front, numbers >= 0)
    owners, vertices, stops = [], [], np.zeros(len(starts), int)
    while len(front):
        good, failed = _iterate(sheet, test, front)
        stop = np.where(failed & (front.last.step < sheet.steps[0]), Stop.STUCK, Stop.GOES_ON)
        front.last.step[failed] *= 0.4
        if good.any():
            part = front[good]
            owners.append(part.curve)
            vertices.append(part.last)
            stop[good] = _accept(sheet, part, watch)
            front[good] = part
        _predict(front, good | failed)
        if (ended := stop != Stop.GOES_ON).any():
            owners.append(front.curve[ended])
            vertices.append(front.last[ended])
            stops[front.curve[ended]], front = stop[ended], front[~ended]
    every, owner = joined(vertices), np.concatenate(owners)
    return [Arc(every[owner == k], Stop(stops[k])) for k in numbers]


def partway(sheet: Sheet, test: Test, left: Kind, share: Floats) -> tuple[Kind, Mask]:
    """The solutions a `share` (point,) of the way to the next vertex, and which were found."""
    found = left[np.arange(len(left))]
    found.u = left.u + share * left.step * left.tangent
    return found, correct(sheet, test, found, left.tangent / left.scale)


def root_between(
    sheet: Sheet,
    test: Test,
    left: Kind,
    ends: Floats,
    monitor: Callable[[Kind, Kind], Floats],
    tolerance: float,
) -> tuple[Kind, Mask]:
    """Where `monitor(solution, left)` is zero before the next vertex, and whether it was found.

    It has the values `ends` (2, point), of opposite signs, at the two vertices. By the Illinois
    method. A change of sign through a pole or a jump is no root.
    """
    values, shares = ends.copy(), np.outer([0.0, 1.0], np.ones(len(left)))
    roots, going = left[np.arange(len(left))], np.arange(len(left))
    largest, is_root = np.abs(values).max(axis=0), np.zeros(len(left), bool)
    for _ in range(_ROOT_ITERATIONS):
        if not len(going):
            break
        (a, b), (at_a, at_b) = shares[:, going], values[:, going]
        share = (a * at_b - b * at_a) / (at_b - at_a)
        found, converged = partway(sheet, test, left[going], share)
        found.tangent = found.tangent / length(found.tangent / found.scale)
        value = np.where(converged, monitor(found, left[going]), np.nan)
        same = value * at_b > 0
        shares[:, going] = np.where(same, a, b), share
        values[:, going] = np.where(same, at_a / 2, at_b), value
        good = going[converged]
        roots[good], is_root[good] = (
            found[converged],
            (np.abs(value) < 0.01 * largest[going])[converged],
        )
        is_close = (np.abs(share - b) < tolerance) & is_root[going]
        going = going[converged & ~is_close & (value != 0)]
    return roots, is_root


def covered(signatures: Floats, curve: Floats, slack: float) -> Mask:
    """Which `signatures` (axis, point) lie on the curve through these (axis, vertex)."""
    if curve.shape[1] == 1:
        return length(signatures - curve) < slack
    chords = np.diff(curve)[:, None]
    gaps, _ = gap_to_chords(signatures[..., None], curve[:, None, :-1], chords)
    return np.any(gaps < slack + 0.1 * length(chords), axis=1)
