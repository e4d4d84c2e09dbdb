"""The sheet of cycles, by multiple shooting, and the tests of their Floquet multipliers.

A cycle is a ring of nodes, each of which the flow takes to the next (Kuznetsov 2004, chapter 10).
That holds unstable cycles as well as stable ones. The derivatives are differences between runs that
go through the lanes together, so switches and pulses need no care. A forced cycle has one node.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

from episweep.arrays import Complexes, Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.continuation.chart import Chart
from episweep.dynamics.continuation.equilibria import E_FOLDS
from episweep.dynamics.continuation.newton import Linearised, Solutions, length
from episweep.dynamics.eigenvalues import eigenvalues, identity
from episweep.dynamics.solver.options import Accuracy, Save
from episweep.dynamics.solver.orbits import OrbitSolution
from episweep.dynamics.solver.solve import OnOrbit, solve
from episweep.dynamics.system.points import Points
from episweep.engine.algebra import solve_linear
from episweep.engine.ends import End
from episweep.engine.scales import LOG_OF_VANISHED

#: The nodes of a ring on a line and in a plane, and the states above which half of them must do.
_NODES, _FEW_STATES = (64, 32), 8
_MOST_STEPS = 3000
_NOTHING = Save()
#: A trough counts the less the deeper it is: one more unit for every so many e-folds.
_DEPTH = 4.0
#: So many e-folds of the period count as much as the width of the window.
_PERIOD_E_FOLDS = 3.0


@dataclass
class Rings(Solutions):
    """Cycles. The unknowns are the nodes, the logarithm of the period, and the place.

    The period of a forced cycle is in forcing periods.
    """

    #: On (node, point): the share of the period from each node to the next, and the logarithm of
    #: how far an error grows meanwhile.
    mesh: Floats
    growth: Floats
    #: On (unknown, point): a change that moves the end of a run by about one unit.
    probe: Floats
    #: On (point,): the extremes of `observe`; the least distance from an equilibrium, in parts of
    #: the cycle's size; half the largest gap between its two halves, in units, which is 0 at a Hopf
    #: point and at the doubling that it comes from.
    low: Floats
    high: Floats
    closeness: Floats
    amplitude: Floats
    #: The turns that it makes, or the forcing periods that it lasts.
    laps: Floats

    @property
    def nodes(self) -> Floats:
        """On (free, node, point)."""
        return self.u[:-3].reshape(-1, *self.mesh.shape)

    @property
    def period(self) -> Floats:
        return np.exp(self.u[-3])

    @property
    def is_stable(self) -> Mask:
        """Within its face."""
        return max_norm(self.spectrum) < 1


class Cycles:
    """If it is to be `exact`, the multipliers have about 8 digits and not 4, for twice the work."""

    difference = 3e-5

    def __init__(self, chart: Chart, exact: bool, coarser: float = 1.0) -> None:
        self.chart, self.is_forced = chart, chart.system.model.is_periodic
        self.n_nodes = _NODES[chart.window.is_plane] // (1 + (len(chart.free) > _FEW_STATES))
        self._sides = np.array([1.0, -1.0] if exact else [1.0])
        self._rtol, self._response = (1e-10, 1e-4 * coarser) if exact else (1e-8, 1e-5)
        # The branches of a line are drawn, and those of a plane only searched.
        self.steps = 2e-4 if exact else 1e-5, 0.12 if chart.window.is_plane else 0.04
        self.tolerance = 2e-4 if chart.window.is_plane and not exact else 1e-5

    def at(self, nodes: Floats, period: Floats, places: Floats) -> Rings:
        """Guesses of cycles with evenly spaced `nodes` (free, node, point), and no direction."""
        (count, rings, size), z = nodes.shape, nodes.reshape(-1, nodes.shape[-1])
        u, mesh = np.vstack([z, np.log(period), places]), np.full((rings, size), 1 / rings)
        spectrum = np.zeros((count - (not self.is_forced), size), complex)
        basics = 0 * u, 0 * u, np.full(size, 0.015), np.full(size, -1), spectrum
        found = Rings(u, *basics, np.zeros((3, size)), mesh, 0 * mesh, 0 * u, *np.ones((5, size)))
        found.laps = period.round() if self.is_forced else found.laps
        found.amplitude[:] = 0.0
        self._rescale(found)
        found.probe = found.scale / E_FOLDS / np.sqrt(rings)
        return found

    def run(self, points: Points, x: Floats, time: Floats, save: Save = _NOTHING) -> OrbitSolution:
        """Integrates from `x` (state, run) for a `time` (run,), in the unit of the period."""
        is_lost = np.any(x[self.chart.free][self.chart.is_logged] < LOG_OF_VANISHED, axis=0)
        is_lost |= ~np.isfinite(max_norm(x) + time)
        steps: Floats | int = _MOST_STEPS
        if self.is_forced:
            steps, time = steps * time.round(), time.round() * points.period
        floor = th.NEGLIGIBLE * self.chart.typical[:, None]
        accuracy = Accuracy(rtol=self._rtol, floor=floor, steps=steps)
        until = np.where(is_lost, np.nan, time)
        return solve(points, OnOrbit(x), until=until, accuracy=accuracy, save=save)

    def flow(self, z: Floats, places: Floats, time: Floats) -> Floats:
        """Where `z` (free, ...) is after the `time`; the arguments are broadcast."""
        shape = np.broadcast_shapes(z.shape[1:], places.shape[1:], time.shape)
        z, places = (np.broadcast_to(x, (len(x), *shape)).reshape(len(x), -1) for x in (z, places))
        run = self.run(*self.chart.embed(z, places), np.broadcast_to(time, shape).ravel())
        return ends_of(run)[self.chart.free].reshape(len(z), *shape)

    def _at_nodes(self, found: Rings, nodes: Floats) -> tuple[Floats, Floats]:
        """States (free, node, point) and their places, as (free, run) and (2, run)."""
        return nodes.reshape(len(nodes), -1), np.tile(found.place, len(found.mesh))

    def _velocity(self, found: Rings, nodes: Floats) -> Floats:
        return self.chart.rates(*self._at_nodes(found, nodes)).reshape(nodes.shape)

    def units(self, nodes: Floats) -> Floats:
        """On (free, node, point): what a change of each coordinate is relative to."""
        top = nodes.max(axis=1, keepdims=True)
        plain = self.chart.units(np.abs(nodes).max(axis=1))[:, None]
        if self.is_forced:
            top = np.maximum(top, np.log(self.chart.typical[self.chart.free, None, None]) - _DEPTH)
        return np.where(self.chart.is_logged[:, None, None], 1 + (top - nodes) / _DEPTH, plain)

    def _shoot(self, found: Rings) -> tuple[Floats, Floats]:
        """The end (free, node, point) of each run, and its derivatives (free, by, node, point).

        They are by the node's own coordinates, and then by the window's axes.
        """
        nodes, axes = found.nodes, len(self.chart.window.axes)
        count, places = len(nodes), np.repeat(found.place[:, None], len(found.mesh), axis=1)
        by = count + axes
        probes = np.concatenate(
            [found.probe[:-3].reshape(nodes.shape), 0 * places + found.probe[-2:, None]]
        )
        probes = (
            self._response * probes * np.concatenate([1 + 0 * nodes, np.where(places > 0.5, -1, 1)])
        )
        pattern = np.hstack(
            [np.zeros((count + 2, 1)), *(x * np.eye(count + 2, by) for x in self._sides)]
        )
        starts = (
            np.concatenate([nodes, places])[:, None] + pattern[..., None, None] * probes[:, None]
        )
        ends = self.flow(starts[:count], starts[count:], found.mesh * found.period)
        base, ahead, behind = ends[:, :1], ends[:, 1 : by + 1], ends[:, by + 1 :]
        # A difference may reach past the border, where a parameter has no meaning.
        forward = (ahead - base) / probes[:by]
        central = (ahead - behind) / (2 * probes[:by]) if behind.size else forward
        return base[:, 0], np.where(np.isnan(central), forward, central)

    def linearise(self, found: Rings) -> Linearised:
        """The gaps in the ring. A last equation keeps the nodes from sliding along it."""
        nodes, (ends, slopes) = found.nodes, self._shoot(found)
        (count, rings, size), own = nodes.shape, self.units(nodes)
        units, each = np.roll(own, -1, axis=1), np.arange(rings)
        slopes = slopes / units[:, None]
        self._note_responses(found, slopes, own)
        blocks = np.zeros((count, rings, count, rings, size))
        blocks[:, each, :, each] = slopes[:, :count].transpose(2, 0, 1, 3)
        blocks[:, each, :, (each + 1) % rings] -= (
            np.eye(count)[..., None] / units.swapaxes(0, 1)[:, None]
        )
        jacobian = np.zeros((len(found.u) - 2, *found.u.shape))
        jacobian[:-1, :-3] = blocks.reshape(count * rings, -1, size)
        jacobian[:-1, -2:][:, : slopes.shape[1] - count] = (
            slopes[:, count:].swapaxes(1, 2).reshape(count * rings, -1, size)
        )
        maps = slopes[:, :count] * own
        if self.is_forced:
            jacobian[-1, -3], found.spectrum = 1.0, eigenvalues(maps[:, :, 0])
        else:
            velocity = self._velocity(found, ends)
            jacobian[:-1, -3] = (velocity * found.mesh * found.period / units).reshape(-1, size)
            velocity = np.roll(velocity, 1, axis=1) / own
            jacobian[-1, :-3] = (velocity / own).reshape(-1, size)
            found.spectrum = _multipliers(maps, velocity)
        gaps = ((ends - np.roll(nodes, -1, axis=1)) / units).reshape(-1, size)
        return Linearised(np.vstack([gaps, np.zeros(size)]), jacobian)

    def _note_responses(self, found: Rings, slopes: Floats, units: Floats) -> None:
        """Sets the probes for the next differences, and the growth of errors."""
        count, response = len(units), np.nan_to_num(max_norm(slopes))
        found.probe[:-3] = (1 / np.maximum(response[:count], 1 / units)).reshape(-1, len(found))
        found.probe[-2:][: len(response) - count] = 1 / np.maximum(response[count:].max(axis=1), 1)
        maps = np.nan_to_num(slopes[:, :count]) * units
        radius = max_norm(eigenvalues(maps.reshape(count, count, -1))).reshape(found.mesh.shape)
        found.growth = np.log(np.maximum(radius, 1.0))

    def _rescale(self, found: Rings) -> None:
        nodes = found.nodes
        units = self.units(nodes)
        sizes = E_FOLDS * np.sqrt(len(found.mesh)) * units.reshape(-1, len(found))
        found.scale = np.vstack([sizes, np.outer([_PERIOD_E_FOLDS, 1, 1], np.ones(len(found)))])

    def remesh(self, found: Rings) -> None:
        """Moves the nodes along the cycle, until each run has a like share of length and growth."""
        nodes, mesh = found.nodes, found.mesh
        chords = length((np.roll(nodes, -1, axis=1) - nodes) / self.units(nodes))
        cost = chords / chords.sum(axis=0) + 0.3 * mesh + 2 * found.growth / len(mesh)
        starts, reached = np.cumsum(mesh, axis=0) - mesh, np.cumsum(cost, axis=0) - cost
        wanted = np.arange(len(mesh))[:, None] / len(mesh) * cost.sum(axis=0)
        wanted = 0.4 * reached + 0.6 * wanted
        source = np.maximum((reached[:, None] <= wanted).sum(axis=0) - 1, 0)

        def taken(values: Floats) -> Floats:
            return np.take_along_axis(values, np.broadcast_to(source, values.shape), axis=-2)

        onward = (wanted - taken(reached)) / taken(cost) * taken(mesh)
        # The tangent goes along as the difference from a neighbouring ring.
        nudge = self._response * (found.probe / np.maximum(np.abs(found.tangent), 1e-300)).min(
            axis=0
        )
        nudge = np.minimum(nudge, 1.0)
        pair = np.stack([found.u, found.u + nudge * found.tangent], axis=1)
        rings = taken(pair[:-3].reshape(-1, len(mesh), 2, len(found)).swapaxes(1, 2))
        moved = self.flow(rings, pair[-2:, :, None], onward * np.exp(pair[-3, :, None]))
        good = np.isfinite(moved).all(axis=(0, 1, 2))
        found.u[:-3, good] = moved[:, 0].reshape(-1, len(found))[:, good]
        found.tangent[:-3, good] = ((moved[:, 1] - moved[:, 0]) / nudge).reshape(-1, len(found))[
            :, good
        ]
        found.mesh = np.where(good, np.diff(taken(starts) + onward, axis=0, append=1.0), mesh)

    @cached_property
    def _extremes(self) -> Save:
        """The extremes of `observe`, and of the logarithm of all infection."""
        system = self.chart.system
        load = sympy.Add(*(system.layout.states[i] for i in system.layout.infected))
        return Save(extremes=(system.expressions.observe, sympy.log(load, evaluate=False)))

    def settle(self, found: Rings) -> None:
        """Also measures each cycle."""
        if not self.is_forced:
            self.remesh(found)
            found.closeness = self._closeness(found)
        self._rescale(found)
        found.amplitude = self._amplitude(found)
        points, x = self.chart.embed(*self._at_nodes(found, found.nodes))
        time = (found.mesh * found.period).ravel()
        run = self.run(points, x, time, self._extremes)
        found.high, top = run.peaks.reshape(2, *found.mesh.shape).max(axis=1)
        found.low, bottom = run.troughs.reshape(2, *found.mesh.shape).min(axis=1)
        marks = found.u[-3] / _PERIOD_E_FOLDS, top / E_FOLDS, np.arcsinh(top - bottom) / _DEPTH
        found.marks = np.array(marks)

    def _amplitude(self, found: Rings) -> Floats:
        nodes, starts = found.nodes, np.cumsum(found.mesh, axis=0) - found.mesh
        opposite = (starts + 0.5) % 1
        source = (starts[:, None] <= opposite).sum(axis=0) - 1
        onward = (opposite - np.take_along_axis(starts, source, axis=0)) * found.period
        if self.is_forced:
            onward = np.ceil(found.laps[None] / 2)
        ends = self.flow(
            np.take_along_axis(nodes, source[None], axis=1), found.place[:, None], onward
        )
        gaps = max_norm(max_norm((ends - nodes) / self.units(nodes))) / 2
        return np.where(self.is_forced & (found.laps % 2 == 1), np.inf, gaps)

    def _closeness(self, found: Rings) -> Floats:
        """By a step of Newton's method in the states themselves, as a saddle may lack infection."""
        nodes, is_logged = found.nodes, self.chart.is_logged[:, None, None]
        rates, jacobian = self.chart.linearised(*self._at_nodes(found, nodes))
        step = solve_linear(jacobian + identity(len(nodes)) * is_logged * rates, rates).reshape(
            nodes.shape
        )
        y = np.where(is_logged, np.exp(nodes), nodes)
        extent = np.ptp(y, axis=1) + th.NEGLIGIBLE * np.abs(y).max(axis=1)
        return np.fmin.reduce(max_norm(step * np.where(is_logged, y, 1) / extent[:, None]), axis=0)


def ends_of(run: OrbitSolution) -> Floats:
    """Where the runs end (state, run), in log coordinates; NaN for one that failed."""
    return np.where(run.end == End.DONE, run.x, np.nan)


def _multipliers(maps: Floats, velocity: Floats) -> Complexes:
    """The eigenvalues of the product of `maps` (free, free, node, point), across the flow.

    Each map is cut down by itself. In the whole product, the trivial multiplier would be blurred.
    """
    count, heading = len(velocity), (velocity / length(velocity)).T
    mirror = heading + np.copysign(np.eye(count)[0], heading[..., :1])
    reflection = (
        2 * mirror[..., None] * mirror[..., None, :] / np.square(mirror).sum(-1)[..., None, None]
    )
    across = (np.eye(count) - reflection)[..., 1:]
    parts = np.roll(across, -1, axis=1).swapaxes(2, 3) @ maps.transpose(3, 2, 0, 1) @ across
    product = parts[:, 0]
    for node in range(1, parts.shape[1]):
        product = parts[:, node] @ product
    return eigenvalues(product.transpose(1, 2, 0))


def _bounded(gaps: Complexes, sizes: Complexes) -> Floats:
    return np.prod(gaps / (1 + np.abs(sizes)), axis=0).real


def fold_test(multipliers: Complexes) -> Floats:
    """Zero where one of them (multiplier, point) is 1."""
    return _bounded(multipliers - 1, multipliers)


def doubling_test(multipliers: Complexes) -> Floats:
    """Zero where one is -1."""
    return _bounded(multipliers + 1, multipliers)


def torus_test(multipliers: Complexes) -> Floats:
    """Zero where two have the product 1, as a pair on the unit circle does."""
    first, second = (multipliers[k] for k in np.triu_indices(len(multipliers), 1))
    return _bounded(first * second - 1, first * second)
