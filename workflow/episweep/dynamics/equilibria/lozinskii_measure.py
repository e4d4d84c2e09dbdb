"""Computes the quantity in the geometric criterion of Li and Muldowney (1996) for global stability.

The second additive compound J^[2] of the Jacobian says how small areas grow along an orbit. If they
shrink on average along every orbit, there can be no cycle. A Lozinskii measure, or logarithmic
norm, bounds that growth. It is taken of Q_f Q⁻¹ + Q J^[2] Q⁻¹, where the diagonal matrix Q holds
weights that the model may choose, and Q_f is its derivative along the flow.

The outcome is the largest time average of that measure. The criterion asks for it over every orbit
and this takes a few, so a negative value is evidence and not proof.

Unlike in the rest of `dynamics/`, points are the first axis here, and states the last.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
import sympy

from episweep.arrays import Floats, Integers
from episweep.dynamics.integration.simulate import simulate_points
from episweep.dynamics.system.system import system_of
from episweep.model.analysis.structure import jacobian
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Geometric, Model, symbol, symbols_in
from episweep.outcomes import Status

#: Orbits start these shares of the way from an endemic equilibrium to the initial state. That keeps
#: conserved totals.
_STARTS = np.array([0.01, 0.5, 1.0])
#: An orbit is left for this many of the slowest relaxation times, then averaged for half as long.
_RELAXATIONS = 10
#: But it is left for no more than so many of the fastest waves around its equilibrium.
_MOST_OSCILLATIONS = 500
#: The times at which the measure is taken along an orbit.
_SAMPLES = 4096
#: The relative gap allowed between the means of the two halves, before a longer try.
_STEADY = 0.05
#: The relative distance at which an orbit has joined an equilibrium.
_ARRIVED = 1e-3
#: A lighter infection is raised to this, so that the ratios of its states can be computed.
_FAINTEST = 1e-100
_RTOL = 1e-6
_AFTER_ALL_SWITCHES = 1e30
#: So many entries of Jacobians are held at once, to stay in the caches.
_ENTRIES_AT_ONCE = 2**18
#: So many states of orbits are held at once, to fill the lanes of the integrator.
_STATES_AT_ONCE = 2**23

Values = Mapping[str, Floats]


class LozinskiiMeasure:
    """The measure at any states, computed without forming the compound matrix.

    The rows of that matrix are the pairs (i, j) of states. In the maximum norm, the measure is the
    largest over the rows of the diagonal entry plus the sizes of the others. In the 1-norm it is
    the same over the columns.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        ones = (sympy.S.One,) * comb(len(model.states), 2)
        choice = model.geometric or Geometric(model.states, ones, "inf")
        self._norm = choice.norm
        self._weights = choice.weights
        self._chosen = [model.states.index(name) for name in choice.states]
        self._pairs = np.array(list(combinations(range(len(self._chosen)), 2))).T
        self._jacobian = jacobian(model).todok()
        read = symbols_in([*model.rates, *choice.weights])
        #: For each state, whether a rate or a weight reads it. The others are counters.
        self.is_read = [symbol(name) in read for name in model.states]
        self._growths = {weight: _growth(weight, model) for weight in set(choice.weights)}

    def jacobian(self, values: Values, shape: tuple[int, ...]) -> Floats:
        """Returns the Jacobian (..., rate, state) at `values`, which broadcast to `shape`."""
        n_states = len(self.model.states)
        matrix = np.zeros((*shape, n_states, n_states))
        for (row, column), entry in self._jacobian.items():
            matrix[..., row, column] = compute(entry, values)
        return matrix

    def __call__(self, values: Values, shape: tuple[int, ...]) -> Floats:
        """Returns the measure at the `values` of all states and parameters, in that `shape`."""
        matrix = self.jacobian(values, shape)[..., self._chosen, :][..., self._chosen]
        own = np.diagonal(matrix, axis1=-2, axis2=-1)
        links = np.abs(matrix) * (1 - np.eye(len(self._chosen)))
        growth = self._by_pair({w: compute(x, values) for w, x in self._growths.items()}, shape)
        size = self._by_pair({w: np.abs(compute(w, values)) for w in self._growths}, shape)
        # The 1-norm sums columns with the weights, and the maximum norm rows with their inverses.
        if self._norm == "1":
            links = links.swapaxes(-1, -2)
        else:
            size = 1 / size
        i, j = self._pairs
        size_of_pair = np.zeros(links.shape)
        size_of_pair[..., i, j] = size_of_pair[..., j, i] = size
        # J^[2] joins the pair (i, j) to (k, j) by ±J_ik, and to (i, k) by ±J_jk.
        sums = links @ size_of_pair
        off_diagonal = (sums[..., i, j] + sums[..., j, i]) / size
        return (own[..., i] + own[..., j] + growth + off_diagonal).max(axis=-1)

    def _by_pair(self, by_weight: Mapping[sympy.Expr, Floats], shape: tuple[int, ...]) -> Floats:
        """Lays out a value for each distinct weight as an array (..., pair)."""
        return np.stack([np.broadcast_to(by_weight[w], shape) for w in self._weights], axis=-1)


def _growth(weight: sympy.Expr, model: Model) -> sympy.Expr:
    """Returns the derivative of a weight's logarithm along the flow."""
    rates = {**dict(zip(map(symbol, model.states), model.rates, strict=True)), TIME: 1}
    terms = []
    # Each factor is taken apart, since the derivative of E/I underflows long before E or I does.
    for factor in sympy.Mul.make_args(weight):
        logarithm = sympy.log(factor, evaluate=False)
        terms += [logarithm.diff(x) * rate for x, rate in rates.items() if factor.has(x)]
    return sympy.Add(*terms)


@dataclass(frozen=True)
class _Starts:
    """States (row, state) from which orbits start, each with what is known of its point."""

    states: Floats
    #: The parameters, on (row,).
    values: Values
    #: All the endemic equilibria, on (row, slot, state), padded with NaN.
    endemic: Floats

    def take(self, rows: Integers) -> "_Starts":
        return _Starts(self.states[rows], _take(self.values, rows), self.endemic[rows])


@np.errstate(all="ignore")
def lozinskii(model: Model, values: Values, endemic: Floats) -> Floats:
    """Returns the largest time average (point,) of the Lozinskii measure.

    `values` are on (point,), and the equilibria `endemic` on (point, slot, state), padded with NaN.
    It is NaN without an endemic equilibrium, or if an orbit could not be followed.
    """
    result = np.full(len(endemic), np.nan)
    points, slots = np.nonzero(np.isfinite(endemic).all(axis=-1))
    if len(model.states) < 2 or not len(points):
        return result
    measure = LozinskiiMeasure(model)
    result[points] = -np.inf
    for rows in _chunks(np.arange(len(points)), len(model.states) ** 2, _ENTRIES_AT_ONCE):
        point, slot = points[rows], slots[rows]
        equilibria = _Starts(endemic[point, slot], _take(values, point), endemic[point])
        np.maximum.at(result, point, _largest_around(measure, equilibria))
    return result


def _chunks(rows: Integers, cost: int, budget: int) -> Iterator[Integers]:
    """Cuts some rows into chunks that stay within a `budget`, at so much `cost` for each row."""
    length = max(1, budget // cost)
    return (rows[first : first + length] for first in range(0, len(rows), length))


def _take(values: Values, rows: Integers) -> dict[str, Floats]:
    return {name: np.asarray(column)[rows] for name, column in values.items()}


def _largest_around(measure: LozinskiiMeasure, equilibria: _Starts) -> Floats:
    """Returns the largest (row,) of the measure at an equilibrium, and its means on some orbits."""
    model, centres, values = measure.model, equilibria.states, equilibria.values
    shape = (len(centres), 1)
    at_centres = model.values_along(values, centres[:, None], _AFTER_ALL_SWITCHES)
    largest = measure(at_centres, shape)[:, 0]

    clock = system_of(model, values).clock
    waits = _settling_time(measure.jacobian(at_centres, shape)[:, 0])
    waits += clock.last_switch(model.parameter_values(values), len(centres))
    # Powers of two let points run together while none depends on the others.
    waits = 2 ** np.ceil(np.log2(waits))

    initial = np.hstack([np.broadcast_to(compute(x, at_centres), shape) for x in model.initial])
    for wait in np.unique(waits[np.isfinite(waits) & (waits > 0)]):
        rows = np.repeat(np.flatnonzero(waits == wait), len(_STARTS))
        shares = np.resize(_STARTS, len(rows))[:, None]
        states = centres[rows] + shares * (initial[rows] - centres[rows])
        starts = _Starts(states, _take(values, rows), equilibria.endemic[rows])
        np.maximum.at(largest, rows, _averages(measure, starts, wait))
    return largest


def _settling_time(jacobians: Floats) -> Floats:
    """Returns how long (row,) to let orbits settle, from the Jacobians (row, rate, state)."""
    eigenvalues = np.linalg.eigvals(np.nan_to_num(jacobians, posinf=0, neginf=0))
    # Counters and conserved totals give eigenvalues of 0, which set no time.
    is_nonzero = np.abs(eigenvalues) > 1e-11 * np.abs(eigenvalues).max(axis=-1, keepdims=True)
    slowest = np.where(is_nonzero, np.abs(eigenvalues.real), np.inf).min(axis=-1)
    longest = _MOST_OSCILLATIONS * 2 * np.pi / np.abs(eigenvalues.imag).max(axis=-1)
    return np.minimum(_RELAXATIONS / slowest, longest)


def _averages(measure: LozinskiiMeasure, starts: _Starts, wait: float) -> Floats:
    """Returns the long-run mean (row,) of the measure on each orbit, after the time `wait`.

    It is -inf on an orbit that loses its infection, and on one that joins an endemic equilibrium,
    whose own measure is counted anyway.
    """
    model, endemic = measure.model, starts.endemic
    ends, status = simulate_points(model, starts.values, [wait], rtol=_RTOL, initial=starts.states)
    sizes = np.abs(endemic) + 1e-9 * np.abs(endemic).max(axis=-1, keepdims=True)
    is_near = (np.abs(ends - endemic) <= _ARRIVED * sizes)[..., measure.is_read]
    has_arrived = is_near.all(axis=-1).any(axis=-1)
    averages = np.where(status == Status.OK, -np.inf, np.nan)
    moving = np.flatnonzero((status == Status.OK) & ~has_arrived)
    # A cycle can be far slower than anything at the equilibrium inside it.
    for longer in (1, 4, 16):
        unsteady = []
        for rows in _chunks(moving, _SAMPLES * len(model.states), _STATES_AT_ONCE):
            samples = _along_orbits(measure, starts.take(rows), longer * wait)
            averages[rows] = _tapered_mean(samples)
            first_half, second_half = np.split(samples, 2, axis=-1)
            drift = np.abs(_tapered_mean(first_half) - _tapered_mean(second_half))
            is_steady = drift < _STEADY * _tapered_mean(np.abs(samples))
            unsteady += list(rows[~is_steady])
        moving = np.array(unsteady, dtype=int)
    return averages


def _tapered_mean(samples: Floats) -> Floats:
    """Averages the last axis with weights that fade out, so that no unfinished cycle biases it."""
    weights = np.hanning(samples.shape[-1] + 2)[1:-1]
    return (samples * weights).sum(axis=-1) / weights.sum()


def _along_orbits(measure: LozinskiiMeasure, starts: _Starts, wait: float) -> Floats:
    """Returns the measure (row, time) after the time `wait`; -inf on an orbit without infection."""
    model, times = measure.model, np.linspace(wait, 1.5 * wait, _SAMPLES)
    infected = [model.states.index(name) for name in model.infected]
    orbits, _ = simulate_points(model, starts.values, times, rtol=_RTOL, initial=starts.states)
    least_endemic = np.nanmin(starts.endemic[..., infected].sum(axis=-1), axis=-1)
    dies_out = orbits[..., infected].sum(axis=-1).max(axis=-1) < _ARRIVED**2 * least_endemic
    orbits[..., infected] = _above_underflow(orbits[..., infected])
    samples = np.full(orbits.shape[:2], -np.inf)
    entries_each = _SAMPLES * len(model.states) ** 2
    for rows in _chunks(np.flatnonzero(~dies_out), entries_each, _ENTRIES_AT_ONCE):
        values = model.values_along(_take(starts.values, rows), orbits[rows], times)
        samples[rows] = measure(values, (len(rows), _SAMPLES))
    return samples


def _above_underflow(infection: Floats) -> Floats:
    """Raises the deepest troughs of the infected states (row, time, state) to `_FAINTEST`.

    A weight such as E/I needs their ratios, which are lost in such a trough. They are taken from
    the last time before it, or from the first after it if the samples begin there.
    """
    is_known = ~(infection.max(axis=-1) < _FAINTEST)
    last_known = np.maximum.accumulate(np.where(is_known, np.arange(_SAMPLES), 0), axis=-1)
    source = np.maximum(last_known, is_known.argmax(axis=-1, keepdims=True))
    held = np.take_along_axis(infection, source[..., None], axis=1)
    raised = _FAINTEST * held / held.max(axis=-1, keepdims=True)
    return np.where(is_known[..., None], infection, raised)
