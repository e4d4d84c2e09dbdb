"""Where a branch of cycles ends, and whether that end is a bifurcation.

Two bifurcations are never reached, only approached. At a *homoclinic* one the period is infinite,
and at a *transcritical* one the logarithm of a strain is. The last cycle of the branch stands for
each.
"""

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import first_case
from episweep.dynamics.bifurcations.of_cycles.points import BranchPoint
from episweep.dynamics.continuation.arclength import Arc, Termination
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.solutions import LOG_PERIOD, Cycles, drift, keeps_size
from episweep.dynamics.continuation.manifold import E_FOLDS, other_axis

_MAY_BE_HOMOCLINIC = (Termination.SLOWED, Termination.STUCK, Termination.DEGENERATE)


def check_step(manifold: CycleManifold, last: Cycles, new: Cycles) -> Integers:
    """Gives the `Termination` (curve,) of branches or curves of cycles; it is their `StepCheck`.

    A cycle that shrinks also gets a shorter step, so that it does not pass through its Hopf point.
    """
    shrinks = new.amplitude < last.amplitude
    new.step = np.where(shrinks, np.minimum(new.step, 0.4 * new.amplitude / E_FOLDS), new.step)

    moves = drift(last, new) / th.HOMOCLINIC_DRIFT
    rests = (moves < 1) & (new.closeness < th.HOMOCLINIC_CLOSENESS)
    rests |= (moves < 0.1) & (new.closeness < th.NEAR_A_SADDLE / 3)
    rests &= keeps_size(last, new)
    fades = manifold.faintest_share(new) < th.NEGLIGIBLE

    # A homoclinic curve holds a long period on purpose, and a transcritical one a faint node.
    holds_period, holds_node = new.held == LOG_PERIOD, new.held < LOG_PERIOD
    cases = {
        Termination.SHRUNK: shrinks & (new.amplitude < th.SMALLEST_CYCLE),
        Termination.SLOWED: rests & ~holds_period,
        Termination.FADED: fades & ~holds_node,
        Termination.DEGENERATE: manifold.is_too_unstable(last, new),
    }
    return first_case(cases, Termination.GOES_ON)


def end_point(manifold: CycleManifold, arc: Arc[Cycles]) -> BranchPoint | None:
    """The bifurcation in which a branch ends, if any. It holds the unknown that keeps it one."""
    vertex = len(arc.vertices) - 1
    last = arc.vertices.one(vertex)
    if _ends_on_a_saddle(arc):
        last.held[:] = LOG_PERIOD
        return BranchPoint(vertex, "homoclinic", last)
    if arc.termination != Termination.FADED:
        return None

    # What fades at the window's edge does so because its source is zero there, not by invasion.
    moving = last.u[other_axis(last.held)[0], 0]
    is_inside = th.NEARLY_ARRIVED < moving < 1 - th.NEARLY_ARRIVED
    is_infected = last.peak_infection[0] > th.FAINT * manifold.chart.typical_infected.min()
    faintest = manifold.faintest_unknown(last)
    if faintest is None or not (is_inside and is_infected):
        return None
    last.held = faintest
    return BranchPoint(vertex, "transcritical", last)


def _ends_on_a_saddle(arc: Arc[Cycles]) -> bool:
    """Whether the last cycle of a branch stands for a homoclinic orbit.

    Its place has stopped moving, and it has closed in on an equilibrium exponentially fast in its
    period. Beside a fold or a threshold the period grows too, but the approach is slower.
    """
    numbers = np.arange(1, len(arc.vertices))
    if arc.termination not in _MAY_BE_HOMOCLINIC or not len(numbers):
        return False
    before, cycles = arc.vertices[numbers - 1], arc.vertices[numbers]
    moves = drift(before, cycles)
    is_still = moves[-1] < 10 * th.HOMOCLINIC_DRIFT and keeps_size(before, cycles)[-1]
    # A cycle may rest even closer to another equilibrium, such as the disease-free one.
    is_fast = any(_falls_fast(values, cycles.log_period) for values in (cycles.closeness, moves))
    return bool(is_still and is_fast and cycles.closeness[-1] < th.NEAR_A_SADDLE)


def _falls_fast(values: Floats, log_period: Floats) -> bool:
    """Whether the last tenfold fall of `values` (vertex,) beat a power of the period."""
    larger = np.flatnonzero(values > 10 * values[-1])
    if not len(larger):
        return False
    lengthening = log_period[-1] - log_period[larger[-1]]
    fall = np.log(values[larger[-1]] / values[-1])
    return bool(0 < lengthening < fall / th.SADDLE_POWER)
