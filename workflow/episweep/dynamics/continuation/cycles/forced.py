"""The cycles of a forced model: fixed points of the map over a whole number of forcing periods.

Such a cycle has one node, its state at the start of a forcing period. Its period is counted in
forcing periods and is known, so the last equation just keeps it as it is.
"""

import numpy as np

from episweep.arrays import Complexes, Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.continuation.cycles.manifold import (
    DEPTH,
    MOST_STEPS,
    CycleManifold,
    Duration,
)
from episweep.dynamics.continuation.cycles.shooting import Segments
from episweep.dynamics.continuation.cycles.solutions import LOG_PERIOD, Cycles
from episweep.dynamics.eigenvalues import eigenvalues
from episweep.dynamics.system.points import Points

#: Beyond this multiplier, one run over the whole cycle loses it.
_LARGEST_MULTIPLIER = 1e5


class ForcedCycleManifold(CycleManifold):
    """Cycles with one node. That may lie in a trough, so it tells little of any state's peak."""

    @property
    def n_nodes(self) -> int:
        return 1

    @property
    def n_multipliers(self) -> int:
        return len(self.chart.free)

    def guesses(self, nodes: Floats, period: Floats, places: Floats) -> Cycles:
        cycles = super().guesses(nodes, period, places)
        cycles.laps = period.round()
        return cycles

    def guesses_through(self, z: Floats, period: Floats, places: Floats) -> Cycles:
        return self.guesses(z[:, None], period, places)

    def is_proper(self, cycles: Cycles) -> Mask:
        # A shorter cycle gone round again solves the equations too, as does one without infection.
        lags = np.arange(1.0, th.MOST_LAPS)[:, None]
        later = self.flow(cycles.nodes, cycles.place[:, None], lags)
        is_back = max_norm((later - cycles.nodes) / self.units(cycles.nodes)) < 10 * self.tolerance
        is_shorter = (is_back & (lags < cycles.laps)).any(axis=0)
        return ~is_shorter & (self.faintest_share(cycles) > th.NEGLIGIBLE)

    def is_too_unstable(self, last: Cycles, new: Cycles) -> Mask:
        return max_norm(new.spectrum) > _LARGEST_MULTIPLIER

    def faintest_share(self, cycles: Cycles) -> Floats:
        # Only the peak of all infection together is known.
        share = cycles.peak_infection / self.chart.typical_infected.sum()
        return np.where(self.chart.is_logged.any(), share, np.inf)

    def faintest_unknown(self, cycles: Cycles) -> None:
        return None

    def period_in_time(self, cycles: Cycles) -> Floats:
        return cycles.laps * self.chart.window.points(cycles.place).period

    def strobe(self, cycles: Cycles) -> list[Floats]:
        visits = [cycles.nodes[:, 0]]
        while len(visits) < cycles.laps[0]:
            visits.append(self.flow(visits[-1], cycles.place, np.ones(1)))
        return [self.chart.observed(z, cycles.place) for z in visits]

    def _complete(self, jacobian: Floats, cycles: Cycles, segments: Segments) -> Complexes:
        jacobian[-1, LOG_PERIOD] = 1.0
        return eigenvalues(segments.maps[:, :, 0])

    def _duration(self, points: Points, time: Floats) -> Duration:
        n_periods = time.round()
        return Duration(n_periods * points.period, MOST_STEPS * n_periods)

    def _log_peaks(self, nodes: Floats) -> Floats:
        # The peak is taken to be not far below the typical size.
        typical = self.chart.typical[self.chart.free, None, None]
        return np.maximum(nodes, np.log(typical) - DEPTH)

    def _amplitude(self, cycles: Cycles) -> Floats:
        # A cycle of an odd number of periods has no halves, and cannot shrink into a doubling.
        halfway = self.flow(cycles.nodes, cycles.place[:, None], np.ceil(cycles.laps[None] / 2))
        return np.where(cycles.laps % 2 == 1, np.inf, self._half_gap(cycles, halfway))
