"""`CycleManifold`: what the two kinds of cycle share, and what each must say for itself."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import sympy

from episweep.arrays import Complexes, Floats, Integers, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.cycles.precision import Precision
from episweep.dynamics.continuation.cycles.shooting import (
    Segments,
    linearised_gaps,
    next_probe,
    shoot,
)
from episweep.dynamics.continuation.cycles.solutions import Cycles
from episweep.dynamics.continuation.manifold import E_FOLDS, SECOND_AXIS, Linearised
from episweep.dynamics.solver.options import Accuracy, Save
from episweep.dynamics.solver.orbits import OrbitSolution
from episweep.dynamics.solver.solve import NOTHING_MORE, OnOrbit, solve
from episweep.dynamics.system.points import Points
from episweep.engine.ends import End
from episweep.engine.scales import LOG_OF_VANISHED

#: The solver's steps for one segment, or for one forcing period.
MOST_STEPS = 3000
#: A trough counts the less the deeper it is: one more unit for every so many e-folds.
DEPTH = 4.0
#: So many e-folds of the period count as much as the width of the window.
_PERIOD_E_FOLDS = 3.0
#: The branches of a line are drawn, and those of a plane only searched.
_LONGEST_STEP_ON_LINE, _LONGEST_STEP_IN_PLANE = 0.04, 0.12
_FIRST_STEP = 0.015


class Duration(NamedTuple):
    """How long runs last (run,), in the model's time, and the steps that they may take."""

    time: Floats
    steps: Floats | int


class CycleManifold(ABC):
    """The cycles of a chart over the places of its window. It is a `Manifold`.

    Its times are in the unit of `Cycles.period`.
    """

    difference = 3e-5

    def __init__(self, chart: Chart, precision: Precision) -> None:
        self.chart, self.precision = chart, precision
        self.shortest_step = precision.shortest_step
        if chart.window.is_plane:
            self.longest_step, self.tolerance = _LONGEST_STEP_IN_PLANE, precision.tolerance_in_plane
        else:
            self.longest_step, self.tolerance = _LONGEST_STEP_ON_LINE, precision.tolerance_on_line

    def with_precision(self, precision: Precision) -> Self:
        return type(self)(self.chart, precision)

    def guesses(self, nodes: Floats, period: Floats, places: Floats) -> Cycles:
        """Makes guesses, with no tangent yet, from `nodes` (free, node, point) at even times."""
        _, n_nodes, size = nodes.shape
        u = np.vstack([nodes.reshape(-1, size), np.log(period), places])
        cycles = Cycles(
            u=u,
            scale=np.zeros_like(u),
            tangent=np.zeros_like(u),
            step=np.full(size, _FIRST_STEP),
            held=np.full(size, SECOND_AXIS),
            spectrum=np.zeros((self.n_multipliers, size), complex),
            features=np.zeros((3, size)),
            mesh=np.full((n_nodes, size), 1 / n_nodes),
            growth=np.zeros((n_nodes, size)),
            probe=np.zeros_like(u),
            low=np.ones(size),
            high=np.ones(size),
            closeness=np.ones(size),
            amplitude=np.zeros(size),
            laps=np.ones(size),
        )
        cycles.scale = self._scale(cycles)
        cycles.probe = cycles.scale / E_FOLDS / np.sqrt(n_nodes)
        return cycles

    def linearise(self, cycles: Cycles) -> Linearised:
        """Evaluates the equations of `shooting.py`, and sets the spectrum, probe and growth."""
        n_axes = len(self.chart.window.axes)
        segments = shoot(self.flow, cycles, self.units(cycles.nodes), n_axes, self.precision)
        cycles.probe = next_probe(cycles, segments)
        cycles.growth = segments.growth()
        equations = linearised_gaps(cycles, segments)
        cycles.spectrum = self._complete(equations.jacobian, cycles, segments)
        return equations

    def settle(self, cycles: Cycles) -> None:
        """Sets the scale, and measures each cycle: its amplitude, its extremes and its features."""
        cycles.scale = self._scale(cycles)
        cycles.amplitude = self._amplitude(cycles)
        points, x = self.chart.embed(*cycles.node_by_node(cycles.nodes))
        run = self._run(points, x, (cycles.mesh * cycles.period).ravel(), self._extremes)
        cycles.high, log_peak = run.peaks.reshape(2, *cycles.mesh.shape).max(axis=1)
        cycles.low, log_trough = run.troughs.reshape(2, *cycles.mesh.shape).min(axis=1)
        depth = np.arcsinh(log_peak - log_trough)
        cycles.features = np.array(
            [cycles.log_period / _PERIOD_E_FOLDS, log_peak / E_FOLDS, depth / DEPTH]
        )

    def flow(self, z: Floats, places: Floats, time: Floats) -> Floats:
        """Where `z` (free, ...) at `places` (2, ...) is after a `time` (...), or NaN.

        The axes `...` of the three are broadcast.
        """
        shape = np.broadcast_shapes(z.shape[1:], places.shape[1:], time.shape)

        def flat(rows: Floats) -> Floats:
            return np.broadcast_to(rows, (len(rows), *shape)).reshape(len(rows), -1)

        points, x = self.chart.embed(flat(z), flat(places))
        ends = self.whole_flow(points, x, np.broadcast_to(time, shape).ravel())
        return ends[self.chart.free].reshape(len(z), *shape)

    def whole_flow(self, points: Points, x: Floats, time: Floats) -> Floats:
        """Where a whole state `x` (state, run), in log coordinates, is after a `time`, or NaN."""
        run = self._run(points, x, time)
        return np.where(run.end == End.DONE, run.x, np.nan)

    def units(self, nodes: Floats) -> Floats:
        """The size (free, node, point) that a change of each coordinate is measured by.

        For a logarithm it is one e-fold at the peak, and more in a trough. For any other state it
        is the greatest size on the cycle.
        """
        of_logarithms = 1 + (self._log_peaks(nodes) - nodes) / DEPTH
        of_others = self.chart.units(np.abs(nodes).max(axis=1))[:, None]
        return np.where(self.chart.is_logged[:, None, None], of_logarithms, of_others)

    def _scale(self, cycles: Cycles) -> Floats:
        """The sizes (unknown, point) of the unknowns, in which all nodes count as much as one."""
        units = self.units(cycles.nodes).reshape(-1, len(cycles))
        of_nodes = E_FOLDS * np.sqrt(cycles.n_nodes) * units
        return np.vstack([of_nodes, np.outer([_PERIOD_E_FOLDS, 1, 1], np.ones(len(cycles)))])

    def _half_gap(self, cycles: Cycles, opposite: Floats) -> Floats:
        """Half the largest gap (point,), in units, from the nodes to the `opposite` states."""
        return max_norm(max_norm((opposite - cycles.nodes) / self.units(cycles.nodes))) / 2

    def _run(
        self, points: Points, x: Floats, time: Floats, save: Save = NOTHING_MORE
    ) -> OrbitSolution:
        """Integrates from `x` (state, run) for a `time` (run,). A start that is lost just fails."""
        chart = self.chart
        is_lost = np.any(x[chart.free][chart.is_logged] < LOG_OF_VANISHED, axis=0)
        is_lost |= ~np.isfinite(max_norm(x) + time)
        duration = self._duration(points, time)
        floor = th.NEGLIGIBLE * chart.typical[:, None]
        accuracy = Accuracy(rtol=self.precision.rtol, floor=floor, steps=duration.steps)
        until = np.where(is_lost, np.nan, duration.time)
        return solve(points, OnOrbit(x), until=until, accuracy=accuracy, save=save)

    @cached_property
    def _extremes(self) -> Save:
        """Asks for the extremes of `observe`, and of the logarithm of all infection."""
        system = self.chart.system
        infection = sympy.Add(*(system.layout.states[i] for i in system.layout.infected))
        return Save(extremes=(system.expressions.observe, sympy.log(infection, evaluate=False)))

    # What each kind of cycle must say for itself

    @property
    @abstractmethod
    def n_nodes(self) -> int: ...

    @property
    @abstractmethod
    def n_multipliers(self) -> int: ...

    @abstractmethod
    def guesses_through(self, z: Floats, period: Floats, places: Floats) -> Cycles:
        """Makes guesses from one state `z` (free, point) on each of some stable cycles."""

    @abstractmethod
    def is_proper(self, cycles: Cycles) -> Mask:
        """Whether (point,) each settled solution is a cycle of its period, and nothing simpler."""

    @abstractmethod
    def is_too_unstable(self, last: Cycles, new: Cycles) -> Mask:
        """Whether (point,) shooting can no longer hold the `new` vertex of a curve."""

    @abstractmethod
    def faintest_share(self, cycles: Cycles) -> Floats:
        """The peak (point,) of the faintest strain or species, as a share of its typical size."""

    @abstractmethod
    def faintest_unknown(self, cycles: Cycles) -> Integers | None:
        """The unknown (point,) that holds that one at the first node, if it can be told."""

    @abstractmethod
    def period_in_time(self, cycles: Cycles) -> Floats:
        """The period (point,) in the model's unit of time."""

    @abstractmethod
    def strobe(self, cycles: Cycles) -> list[Floats]:
        """Gives `observe` (point,) at the start of each forcing period of one branch's cycles.

        Without forcing there is one such array, of NaN.
        """

    @abstractmethod
    def _complete(self, jacobian: Floats, cycles: Cycles, segments: Segments) -> Complexes:
        """Fills in the period's column and the last row, and returns the multipliers."""

    @abstractmethod
    def _duration(self, points: Points, time: Floats) -> Duration:
        """Converts a `time` (run,) from the unit of `Cycles.period`."""

    @abstractmethod
    def _log_peaks(self, nodes: Floats) -> Floats:
        """The level (free, 1, point) of each logarithm from which the depth of a trough counts."""

    @abstractmethod
    def _amplitude(self, cycles: Cycles) -> Floats:
        """Measures `Cycles.amplitude`."""
