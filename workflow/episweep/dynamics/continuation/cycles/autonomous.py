"""The cycles of a model without forcing, whose period is one of the unknowns.

Any state of such a cycle could be its first node. So the last equation is a *phase condition*,
which keeps the nodes from sliding along the cycle.
"""

import numpy as np

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.continuation.cycles.manifold import MOST_STEPS, CycleManifold, Duration
from episweep.dynamics.continuation.cycles.mesh import remesh
from episweep.dynamics.continuation.cycles.multipliers import multipliers_across_flow
from episweep.dynamics.continuation.cycles.shooting import Segments
from episweep.dynamics.continuation.cycles.solutions import (
    LOG_PERIOD,
    NODES,
    Cycles,
    drift,
    keeps_size,
)
from episweep.dynamics.eigenvalues import identity
from episweep.dynamics.system.points import Points
from episweep.engine.algebra import solve_linear

_NODES_ON_LINE, _NODES_IN_PLANE = 64, 32
#: With more free states, half as many nodes must do.
_FEW_STATES = 8
#: How often the mesh of a guess is adapted before it is solved for.
_REMESHINGS = 5
#: A cycle is lost if errors grow by more e-folds than this over the mean segment.
_MOST_GROWTH = 6.0


class AutonomousCycleManifold(CycleManifold):
    """Cycles with many nodes, on a mesh that adapts to them."""

    @property
    def n_nodes(self) -> int:
        count = _NODES_IN_PLANE if self.chart.window.is_plane else _NODES_ON_LINE
        return count if len(self.chart.free) <= _FEW_STATES else count // 2

    @property
    def n_multipliers(self) -> int:
        return len(self.chart.free) - 1

    def guesses_through(self, z: Floats, period: Floats, places: Floats) -> Cycles:
        phases = np.arange(self.n_nodes)[:, None] / self.n_nodes
        nodes = self.flow(z[:, None], places[:, None], phases * period)
        cycles = self.guesses(nodes, period, places)
        for _ in range(_REMESHINGS):
            # The mesh follows the growth of errors, which `linearise` measures.
            self.linearise(cycles)
            self.settle(cycles)
        return cycles

    def settle(self, cycles: Cycles) -> None:
        """Adapts the mesh first, and also measures how close each cycle comes to an equilibrium."""
        remesh(cycles, self.flow, self.units(cycles.nodes), self.precision.response)
        cycles.closeness = self._closeness(cycles)
        super().settle(cycles)

    def is_proper(self, cycles: Cycles) -> Mask:
        # An equilibrium solves the equations too, with any period.
        return cycles.amplitude > th.SMALLEST_CYCLE

    def is_too_unstable(self, last: Cycles, new: Cycles) -> Mask:
        explodes = (drift(last, new) < th.HOMOCLINIC_DRIFT) & ~keeps_size(last, new)
        is_canard = explodes & (new.growth.sum(axis=0) > th.CANARD_GROWTH)
        return is_canard | (new.growth.mean(axis=0) > _MOST_GROWTH)

    def faintest_share(self, cycles: Cycles) -> Floats:
        return self._peak_shares(cycles).min(axis=0)

    def faintest_unknown(self, cycles: Cycles) -> Integers:
        coordinate = self._peak_shares(cycles).argmin(axis=0)
        return coordinate * cycles.n_nodes - len(cycles.u)

    def period_in_time(self, cycles: Cycles) -> Floats:
        return cycles.period

    def strobe(self, cycles: Cycles) -> list[Floats]:
        return [np.full(len(cycles), np.nan)]

    def _complete(self, jacobian: Floats, cycles: Cycles, segments: Segments) -> Complexes:
        size = len(cycles)
        velocity = self.chart.rates(*cycles.node_by_node(segments.ends)).reshape(cycles.nodes.shape)
        # A longer period takes each end further along the flow.
        by_period = velocity * cycles.mesh * cycles.period / segments.next_units
        jacobian[:-1, LOG_PERIOD] = by_period.reshape(-1, size)
        # The phase condition: a correction of the nodes is at right angles to the flow, in units.
        at_nodes = np.roll(velocity, 1, axis=1) / segments.units
        jacobian[-1, NODES] = (at_nodes / segments.units).reshape(-1, size)
        return multipliers_across_flow(segments.maps, at_nodes)

    def _duration(self, points: Points, time: Floats) -> Duration:
        return Duration(time, MOST_STEPS)

    def _log_peaks(self, nodes: Floats) -> Floats:
        return nodes.max(axis=1, keepdims=True)

    def _amplitude(self, cycles: Cycles) -> Floats:
        # The state opposite a node is reached from the last node before it.
        phases = cycles.phases
        opposite = (phases + 0.5) % 1
        source = (phases[:, None] <= opposite).sum(axis=0) - 1
        onward = (opposite - np.take_along_axis(phases, source, axis=0)) * cycles.period
        starts = np.take_along_axis(cycles.nodes, source[None], axis=1)
        return self._half_gap(cycles, self.flow(starts, cycles.place[:, None], onward))

    def _peak_shares(self, cycles: Cycles) -> Floats:
        """On (free, point): each logged state's peak over its typical size; inf for the others."""
        chart = self.chart
        shares = np.exp(cycles.nodes.max(axis=1)) / chart.typical[chart.free, None]
        return np.where(chart.is_logged[:, None], shares, np.inf)

    def _closeness(self, cycles: Cycles) -> Floats:
        """Estimates each cycle's distance to the nearest equilibrium, relative to its size.

        The distance from a node is the length of one step of Newton's method. That step is taken in
        the states themselves and not in their logarithms, since a saddle may lack infection.
        """
        nodes = cycles.nodes
        is_logged = self.chart.is_logged[:, None, None]
        rates, jacobian = self.chart.linearised(*cycles.node_by_node(nodes))
        # With y = exp(z), the Jacobian of y' gains z' on its diagonal, and the step is one of dy/y.
        gain = np.where(is_logged, identity(len(nodes)), 0.0) * rates
        step = solve_linear(jacobian + gain, rates).reshape(nodes.shape)
        y = np.where(is_logged, np.exp(nodes), nodes)
        extent = np.ptp(y, axis=1) + th.NEGLIGIBLE * np.abs(y).max(axis=1)
        distances = max_norm(step * np.where(is_logged, y, 1) / extent[:, None])
        return np.fmin.reduce(distances, axis=0)
