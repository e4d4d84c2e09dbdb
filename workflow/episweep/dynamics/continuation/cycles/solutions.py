"""`Cycles`: the unknowns of periodic orbits, and what is measured on them."""

from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.continuation.manifold import E_FOLDS, Solutions, length

#: The unknowns are the coordinates of all nodes, the logarithm of the period, and the place.
LOG_PERIOD = -3
NODES = slice(None, LOG_PERIOD)
#: The rows of `features`: the period, the peak of all infection, and the depth of its trough.
PERIOD_FEATURE, PEAK_FEATURE, DEPTH_FEATURE = range(3)


@dataclass
class Cycles(Solutions):
    """Periodic orbits. Their `spectrum` holds the Floquet multipliers, but for a trivial one."""

    #: On (node, point): the share of the period from each node to the next.
    mesh: Floats
    #: On (node, point): the e-folds by which an error grows over that segment.
    growth: Floats
    #: On (unknown, point): a change that moves the end of a segment by about one unit.
    probe: Floats
    #: The extremes of `observe`.
    low: Floats
    high: Floats
    #: The least distance from an equilibrium, in parts of the cycle's size; 1 for a forced cycle.
    closeness: Floats
    #: Half the largest gap, in units, between states that are half a period apart. It is 0 at the
    #: Hopf point or the period doubling in which the cycle is born.
    amplitude: Floats
    #: The turns that it makes, or the forcing periods that it lasts.
    laps: Floats

    @property
    def nodes(self) -> Floats:
        """On (free, node, point)."""
        return self.u[NODES].reshape(-1, *self.mesh.shape)

    @property
    def n_nodes(self) -> int:
        return len(self.mesh)

    @property
    def phases(self) -> Floats:
        """On (node, point): the share of the period from the first node to each."""
        return np.cumsum(self.mesh, axis=0) - self.mesh

    @property
    def log_period(self) -> Floats:
        return self.u[LOG_PERIOD]

    @property
    def period(self) -> Floats:
        """The period, which for a forced cycle is counted in forcing periods."""
        return np.exp(self.log_period)

    @property
    def peak_infection(self) -> Floats:
        """The greatest sum of the infected states along the cycle."""
        return np.exp(E_FOLDS * self.features[PEAK_FEATURE])

    @property
    def is_stable(self) -> Mask:
        """Whether it attracts within its face. A strain that it lacks may still invade."""
        return max_norm(self.spectrum) < 1

    def node_by_node(self, states: Floats) -> tuple[Floats, Floats]:
        """Flattens `states` (free, node, point) to (free, run), and gives their places (2, run)."""
        return states.reshape(len(states), -1), np.tile(self.place, self.n_nodes)


def drift(last: Cycles, new: Cycles) -> Floats:
    """How far (point,) the place has moved between two cycles, for each e-fold of the period."""
    return length(new.place - last.place) / np.abs(new.log_period - last.log_period)


def keeps_size(last: Cycles, new: Cycles) -> Mask:
    """Whether (point,) only the period has grown between two cycles, as it does near a saddle.

    The period of a canard grows too, but so does its height.
    """
    rise = np.abs(new.features[PEAK_FEATURE] - last.features[PEAK_FEATURE]) * E_FOLDS
    return rise < th.SAME_SIZE * (new.log_period - last.log_period)
