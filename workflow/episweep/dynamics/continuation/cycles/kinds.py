"""Decides, once for each chart, which kind of cycle it has."""

from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.cycles.autonomous import AutonomousCycleManifold
from episweep.dynamics.continuation.cycles.forced import ForcedCycleManifold
from episweep.dynamics.continuation.cycles.manifold import CycleManifold
from episweep.dynamics.continuation.cycles.precision import ROUGH


def cycle_manifold(chart: Chart) -> CycleManifold:
    """The manifold of a chart's cycles, at the rough precision of a branch."""
    if chart.system.model.is_periodic:
        return ForcedCycleManifold(chart, ROUGH)
    return AutonomousCycleManifold(chart, ROUGH)
