"""Moves an orbit by many returns at once, and checks that by the return which follows.

With M the Jacobian of the Poincaré map and r its last displacement, m returns move the state by
(1 + M + ... + M^(m-1)) r. The largest m is taken that the linearisation can be trusted for. Near a
stable cycle that is Newton's method (Parker and Chua 1989); unlike Newton's method it follows the
flow, so it never settles on an unstable one.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, max_norm
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.engine.algebra import multiply, total

#: The trust radius at first, in parts of the cycle's size.
FIRST_RADIUS = 0.3
#: That of an orbit which wanders. In chaos, a longer jump could land in another basin.
WANDERING_RADIUS = 0.003
_MOST_DOUBLINGS = 30
#: Displacements lie in line if they leave it by less than this share.
_IN_LINE = 0.1
#: Their ratio is trusted as a multiplier up to the first, and a jump pays from the second returns.
_SLOWEST_RATIO, _LEAST_RETURNS = 0.97, 1.4


@dataclass
class Jumps(Batch):
    """Each orbit's last return and the extrapolation from it, on (orbit,) or (state, orbit)."""

    #: Where that return began and ended, and its swing.
    start: Floats
    image: Floats
    amplitude: Floats
    #: There is an extrapolation that no return has checked yet.
    pending: Mask
    #: The scaled change of the last one by M.
    change: Floats
    #: The displacement foreseen after it, and how far off it may be.
    foreseen: Floats
    allowance: Floats
    #: The longest jump that the linearised map is trusted for.
    radius: Floats
    #: The rounds that have brought no cycle nearer.
    stalls: Floats

    @classmethod
    def before(cls, search: CycleSearch) -> Self:
        """The record of orbits that have not returned yet."""
        shape, size = search.orbits.x.shape, len(search)
        return cls(
            start=np.full(shape, np.nan),
            image=search.orbits.x.copy(),
            amplitude=np.ones(size),
            pending=np.zeros(size, bool),
            change=np.zeros(shape),
            foreseen=np.zeros(shape),
            allowance=np.zeros(size),
            radius=np.where(search.is_wandering, WANDERING_RADIUS, FIRST_RADIUS),
            stalls=np.zeros(size),
        )

    def foresee(self, search: CycleSearch, step: Floats, change: Floats, foreseen: Floats) -> None:
        """Notes what the return should do after a `change`, which follows the last `step`.

        All are scaled, and on (state, orbit).
        """
        foreseen = foreseen * search.scale
        self.foreseen = np.where(np.isfinite(foreseen), foreseen, 0.0)
        # A straight jump along a curved path lands a little beside it, which does no harm.
        self.allowance = 0.5 * max_norm(step) + 0.03 * max_norm(change) + 3 * search.orbits.rtol

    def check(self, search: CycleSearch) -> Mask:
        """Sets the trust radius by the last segment, and tells where (orbit,) a jump has failed."""
        if not self.pending.any():
            return self.pending
        segment, growth = search.segment, search.segment.amplitude / self.amplitude
        surprise = max_norm((segment.x - search.orbits.x - self.foreseen) / search.scale)
        # The trust radius doubles after a good forecast, and shrinks if the swing is far off.
        sound = segment.has_returned & (surprise < self.allowance)
        sound &= (growth > 0.5) & (growth < 2.5)
        eased = sound & (surprise < 0.5 * self.allowance) & (np.abs(np.log(growth)) < 0.2)
        failed = self.pending & ~sound
        self.radius[self.pending & eased] *= 2.0
        self.radius[failed] *= 0.3
        return failed


def _sum_of_powers(jacobian: Floats, step: Floats, radius: Floats) -> tuple[Floats, Floats, Mask]:
    """The change over 2^k returns, the displacement foreseen after it, and where (orbit,) k > 0.

    k is raised until the change would leave the trust `radius`, or the power of M has died away.
    """
    # The change is a last column beside the power of M, so that one product doubles both.
    both, going = np.hstack([jacobian, step[:, None]]), np.arange(len(radius))
    has_doubled = np.zeros(len(radius), bool)
    numbers, sums = [], []
    for done in range(1, _MOST_DOUBLINGS + 1):
        doubled = multiply(both[:, :-1], both)
        doubled[:, -1] += both[:, -1]
        trusted = max_norm(doubled[:, -1]) <= radius
        has_doubled[going] |= trusted
        both = np.where(trusted, doubled, both)
        left = trusted & (np.abs(both[:, :-1]).max(axis=(0, 1), initial=0.0) > 1e-6)
        left &= done < _MOST_DOUBLINGS
        if not left.all():
            numbers.append(going[~left])
            sums.append(both.compress(~left, -1))
            going, both, radius = going[left], both.compress(left, -1), radius[left]
        if not len(going):
            break
    found = np.concatenate(sums, -1).take(np.argsort(np.concatenate(numbers), stable=True), -1)
    return found[:, -1], multiply(found[:, :-1], step), has_doubled


def jump_by_jacobian(search: CycleSearch, jumps: Jumps, step: Floats) -> Floats:
    """The scaled change (state, orbit) that M foretells after the last scaled `step`.

    For an orbit whose limit is known, it is that step.
    """
    change, foreseen = step.copy(), np.zeros_like(step)
    moving = np.flatnonzero(np.isfinite(search.scale).any(axis=1))
    radius = np.where(search.orbits.undecided, jumps.radius, -np.inf)
    change[moving], foreseen[moving], jumps.pending = _sum_of_powers(
        search.jacobian[moving[:, None], moving], step[moving], radius
    )
    turns_back = total(change * jumps.change) < -0.5 * total(jumps.change**2)
    search.needs_central_differences |= turns_back
    jumps.change = np.where(jumps.pending, change, 0.0)
    jumps.foresee(search, step, change, foreseen)
    return change


def secant(way: Floats, before: Floats, step: Floats) -> tuple[Floats, Floats]:
    """The multiplier (orbit,) along the `way` from one start to the next, and `step`'s part on it.

    The multiplier is NaN unless the displacements from those starts, `before` and `step`, lie on
    that line. All three are scaled, and on (state, orbit).
    """
    length = total(way * way)
    early, late = total(before * way) / length, total(step * way) / length
    aside = np.maximum(max_norm(before - early * way), max_norm(step - late * way))
    return np.where(aside < _IN_LINE * max_norm(before), 1 + late - early, np.nan), late * way


def jump_by_secant(search: CycleSearch, jumps: Jumps, ratio: Floats, along: Floats) -> None:
    """Moves the orbits that have a `secant` along it, without M (Anderson 1965).

    One that is as good as there stays, since only M can show a cycle to be stable.
    """
    returns = np.minimum(1 / (1 - ratio), jumps.radius / max_norm(along))
    jumps.pending = (ratio < _SLOWEST_RATIO) & (returns > _LEAST_RETURNS)
    jumps.pending &= returns * max_norm(along) > 0.8 * th.CONVERGED
    if jumps.pending.any():
        change = (returns - 1) * along
        step = (jumps.image - jumps.start) / search.scale
        jumps.foresee(search, step, change, ratio * along - (1 - ratio) * change)
        moved = search.displaced(jumps.image, change)
        search.orbits.x = np.where(jumps.pending, moved, search.orbits.x)
