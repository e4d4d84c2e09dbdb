"""The quantity in the geometric criterion of Li and Muldowney (1996), SIAM J. Math. Anal. 27.

It is the largest time average of the Lozinskii measure of Q_f Q⁻¹ + Q J^[2] Q⁻¹. The criterion asks
for that over every orbit and this takes a few, so a negative value is evidence and not proof.
"""

from collections.abc import Iterator, Mapping
from itertools import combinations
from math import comb

import numpy as np
import sympy

from episweep.arrays import Floats, Integers
from episweep.dynamics.integration.simulate import simulate_points
from episweep.dynamics.system.system import system_of
from episweep.model.analysis.structure import jacobian
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Geometric, Model, symbol
from episweep.outcomes import Status

#: Orbits start these shares of the way from an endemic equilibrium to the initial state. That keeps
#: conserved totals.
_STARTS = np.array([0.01, 0.5, 1.0])
#: An orbit is left for this many of the slowest relaxation times, then averaged for half as long.
_RELAXATIONS = 10
_MOST_OSCILLATIONS = 500
_SAMPLES = 4096
#: The relative gap allowed between the means of the two halves, before a longer try.
_STEADY = 0.05
#: The relative distance at which an orbit has joined an equilibrium.
_ARRIVED = 1e-3
_FAINTEST = 1e-100
_RTOL = 1e-6
_AFTER_ALL_SWITCHES = 1e30
#: Of Jacobians, to stay in the caches, and of orbits, to fill the lanes of the integrator.
_ENTRIES_AT_ONCE, _STATES_AT_ONCE = 2**18, 2**23


class Measure:
    """The Lozinskii measure at any states, without forming the compound matrix."""

    def __init__(self, model: Model) -> None:
        ones = (sympy.S.One,) * comb(len(model.states), 2)
        choice = model.geometric or Geometric(model.states, ones, "inf")
        self.model, self._norm, self._weights = model, choice.norm, choice.weights
        self._chosen = [model.states.index(name) for name in choice.states]
        self._pairs = np.array(list(combinations(range(len(self._chosen)), 2))).T
        self._jacobian = jacobian(model).todok()
        reads = set().union(*(x.free_symbols for x in (*model.rates, *choice.weights)))
        #: The states that are not pure counters.
        self.read = [symbol(name) in reads for name in model.states]
        motion = {**dict(zip(map(symbol, model.states), model.rates, strict=True)), TIME: 1}
        # Each factor apart, since the derivative of E/I underflows long before E or I does.
        self._growths = {
            weight: sympy.Add(*(_growth(x, motion) for x in sympy.Mul.make_args(weight)))
            for weight in set(choice.weights)
        }

    def jacobian(self, at: Mapping[str, Floats], shape: tuple[int, ...]) -> Floats:
        """The Jacobian (..., rate, state) at values by name, which broadcast to `shape`."""
        matrix = np.zeros((*shape, len(self.model.states), len(self.model.states)))
        for (row, column), entry in self._jacobian.items():
            matrix[..., row, column] = compute(entry, at)
        return matrix

    def __call__(self, at: Mapping[str, Floats], shape: tuple[int, ...]) -> Floats:
        matrix = self.jacobian(at, shape)[..., self._chosen, :][..., self._chosen]
        own = np.diagonal(matrix, axis1=-2, axis2=-1)
        links = np.abs(matrix) * (1 - np.eye(len(self._chosen)))
        known = {w: (np.abs(compute(w, at)), compute(g, at)) for w, g in self._growths.items()}
        size, growth = (
            np.stack([np.broadcast_to(known[w][part], shape) for w in self._weights], axis=-1)
            for part in (0, 1)
        )
        # The maximum norm sums rows where the 1-norm sums columns, with the inverse weights.
        links, size = (links.swapaxes(-1, -2), size) if self._norm == "1" else (links, 1 / size)
        i, j = self._pairs
        scale = np.zeros(links.shape)
        scale[..., i, j] = scale[..., j, i] = size
        # J^[2] joins the pair (i, j) to (k, j) by ±J_ik, and to (i, k) by ±J_jk.
        sums = links @ scale
        off_diagonal = (sums[..., i, j] + sums[..., j, i]) / size
        return (own[..., i] + own[..., j] + growth + off_diagonal).max(axis=-1)


def _growth(factor: sympy.Expr, motion: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """The logarithmic derivative along the flow."""
    logarithm = sympy.log(factor, evaluate=False)
    return sympy.Add(*(logarithm.diff(x) * rate for x, rate in motion.items() if factor.has(x)))


@np.errstate(all="ignore")
def lozinskii(model: Model, values: Mapping[str, Floats], endemic: Floats) -> Floats:
    """The largest time average (point,) of the Lozinskii measure (Li and Muldowney 1996).

    `values` are on (point,), and the equilibria `endemic` on (point, slot, state), padded with NaN.
    It is NaN without an endemic equilibrium, or if an orbit could not be followed.
    """
    result = np.full(len(endemic), np.nan)
    points, branches = np.nonzero(np.isfinite(endemic).all(axis=-1))
    if len(model.states) < 2 or not len(points):
        return result
    measure, result[points] = Measure(model), -np.inf
    for rows in _batches(np.arange(len(points)), len(model.states) ** 2):
        point, branch = points[rows], branches[rows]
        largest = _around(measure, _take(values, point), endemic[point, branch], endemic[point])
        np.maximum.at(result, point, largest)
    return result


def _batches(rows: Integers, cost: int, budget: int = _ENTRIES_AT_ONCE) -> Iterator[Integers]:
    step = max(1, budget // cost)
    return (rows[first : first + step] for first in range(0, len(rows), step))


def _take(values: Mapping[str, Floats], rows: Integers) -> dict[str, Floats]:
    return {name: np.asarray(column)[rows] for name, column in values.items()}


def _around(
    measure: Measure, values: Mapping[str, Floats], centres: Floats, rests: Floats
) -> Floats:
    """The largest of the measure at each equilibrium and its averages on the orbits from there."""
    model, shape = measure.model, (len(centres), 1)
    at = model.values_along(values, centres[:, None], _AFTER_ALL_SWITCHES)
    largest = measure(at, shape)[:, 0]
    clock = system_of(model, values).clock
    waits = _settling_time(measure.jacobian(at, shape)[:, 0])
    waits += clock.last_switch(model.parameter_values(values), len(centres))
    # Powers of two let points run together while none depends on the others.
    spans = 2 ** np.ceil(np.log2(waits))
    initial = np.hstack([np.broadcast_to(compute(start, at), shape) for start in model.initial])
    for span in np.unique(spans[np.isfinite(spans) & (spans > 0)]):
        rows = np.repeat(np.flatnonzero(spans == span), len(_STARTS))
        shares = np.resize(_STARTS, len(rows))[:, None]
        starts = centres[rows] + shares * (initial[rows] - centres[rows])
        averages = _averages(measure, _take(values, rows), starts, rests[rows], span)
        np.maximum.at(largest, rows, averages)
    return largest


def _settling_time(jacobians: Floats) -> Floats:
    eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0))
    moving = np.abs(eigenvalues) > 1e-11 * np.abs(eigenvalues).max(axis=-1, keepdims=True)
    slowest = np.where(moving, np.abs(eigenvalues.real), np.inf).min(axis=-1)
    patience = _MOST_OSCILLATIONS * 2 * np.pi / np.abs(eigenvalues.imag).max(axis=-1)
    return np.minimum(_RELAXATIONS / slowest, patience)


def _averages(
    measure: Measure, values: Mapping[str, Floats], starts: Floats, rests: Floats, span: float
) -> Floats:
    """The long-run mean on each orbit; -inf if it joins one of `rests` or loses its infection."""
    model = measure.model
    ends, status = simulate_points(model, values, [span], rtol=_RTOL, initial=starts)
    sizes = np.abs(rests) + 1e-9 * np.abs(rests).max(axis=-1, keepdims=True)
    is_near = (np.abs(ends - rests) <= _ARRIVED * sizes)[..., measure.read]
    averages = np.where(status == Status.OK, -np.inf, np.nan)
    moving = np.flatnonzero((status == Status.OK) & ~is_near.all(axis=-1).any(axis=-1))
    # A cycle can be far slower than anything at the equilibrium inside it.
    for longer in (1, 4, 16):
        unsteady = []
        for rows in _batches(moving, _SAMPLES * len(model.states), _STATES_AT_ONCE):
            series = _along(measure, _take(values, rows), starts[rows], rests[rows], longer * span)
            averages[rows] = _mean(series)
            drift = np.abs(np.subtract(*map(_mean, np.split(series, 2, axis=-1))))
            unsteady += list(rows[~(drift < _STEADY * _mean(np.abs(series)))])
        moving = np.array(unsteady, dtype=int)
    return averages


def _mean(series: Floats) -> Floats:
    """With tapered weights, so that a last, unfinished cycle does not bias it."""
    weights = np.hanning(series.shape[-1] + 2)[1:-1]
    return (series * weights).sum(axis=-1) / weights.sum()


def _along(
    measure: Measure, values: Mapping[str, Floats], starts: Floats, rests: Floats, span: float
) -> Floats:
    """The measure (orbit, moment) after the time `span`; -inf on an orbit without infection."""
    model, times = measure.model, np.linspace(span, 1.5 * span, _SAMPLES)
    infected = [model.states.index(name) for name in model.infected]
    orbits, _ = simulate_points(model, values, times, rtol=_RTOL, initial=starts)
    extinct = _ARRIVED**2 * np.nanmin(rests[..., infected].sum(axis=-1), axis=-1)
    dies = orbits[..., infected].sum(axis=-1).max(axis=-1) < extinct
    orbits[..., infected] = _above_underflow(orbits[..., infected])
    series = np.full(orbits.shape[:2], -np.inf)
    for rows in _batches(np.flatnonzero(~dies), _SAMPLES * len(model.states) ** 2):
        at = model.values_along(_take(values, rows), orbits[rows], times)
        series[rows] = measure(at, (len(rows), _SAMPLES))
    return series


def _above_underflow(infection: Floats) -> Floats:
    """In the deepest troughs, keeps the ratios of infected states from the nearest known moment."""
    known = ~(infection.max(axis=-1) < _FAINTEST)
    latest = np.maximum.accumulate(np.where(known, np.arange(_SAMPLES), 0), axis=-1)
    nearest = np.maximum(latest, known.argmax(axis=-1, keepdims=True))
    held = np.take_along_axis(infection, nearest[..., None], axis=1)
    return np.where(known[..., None], held, _FAINTEST * held / held.max(axis=-1, keepdims=True))
