"""R0, final size and peak of models with age groups, against a script of NumPy and odeint."""

from collections.abc import Iterator, Mapping
from functools import partial
from itertools import product

import numpy as np
import sympy
from scipy.integrate import odeint

import episweep
from benchmark import family
from benchmark.family import Choice, Result
from benchmark.outlines import Outline
from benchmark.peers.vectorised import Equations, Script
from benchmark.precision import timer
from benchmark.workloads import Array, load

OUTCOMES = ["r0", "final_size", "peak"]
_POINTS, _ERROR = 256, 1e-7
#: The points on which the errors are taken, and the script's time.
_SAMPLE = 8
#: Turns the eleven days around a peak into a polynomial.
_FIT = np.linalg.inv(np.vander(np.arange(-5.0, 6.0)))


def _top(polynomial: Array) -> float:
    """Returns its maximum near 0, by Newton's method."""
    slope, x = np.polyder(polynomial), 0.0
    for _ in range(3):
        x -= np.polyval(slope, x) / np.polyval(np.polyder(slope), x)
    return float(np.polyval(polynomial, x))


class _Outcomes:
    """The script. It leaves out the states that no outcome needs."""

    def __init__(self, outline: Outline) -> None:
        equations = Equations(outline)
        observed = equations.parsed(outline.written["observe"])
        incidence = sympy.Add(*equations.infections.values())
        self._script = script = Script(equations, equations.states_behind(observed + incidence))
        self._outline, self._days = outline, np.arange(outline.horizon + 1.0)
        self._start = script.state(equations.initial)
        self._free = script.state(equations.by_state({"S": "N"}))
        self._observed = self._weights(observed)
        susceptible = {source for source, _ in equations.infections}
        self._susceptible = self._weights(sum(susceptible))
        # Where infection alone changes the number of susceptibles, it needs no counter.
        self._counts = sympy.expand(incidence + sum(equations.rates[x] for x in susceptible)) != 0
        rates = [equations.rates[state] for state in script.states]
        self._parts = script.function(rates + [incidence] * self._counts)
        # All infections enter one state, so the next-generation matrix has a row for each group.
        [entry] = {target for _, target in equations.infections}
        infected = [state for state in script.states if state in equations.infected]
        self._entry = np.array([[float(state == entry)] for state in infected])
        moves = [equations.rates[x] - (incidence if x == entry else 0) for x in infected]
        vectors = [x.vector for x in equations.products.values()]
        self._leaving = script.function(-x.diff(state) for x, state in product(moves, infected))
        self._shedding = script.function(x.diff(state) for x, state in product(vectors, infected))
        self._catching = script.function(incidence.diff(name) for name in equations.products)

    def _weights(self, total: sympy.Expr) -> Array:
        """Returns the weights of a sum of states, on the flat vector."""
        weights = [float(total.diff(state)) for state in self._script.states]
        return np.repeat(weights, self._outline.count)

    def _by_group(self, entries: list[Array]) -> Array:
        """Lays the entries of a small matrix out on (group, row, infected state)."""
        table = np.empty((self._outline.count, len(entries)))
        for k, entry in enumerate(entries):
            table[:, k] = entry
        return table.reshape(len(table), -1, len(self._entry))

    def _r0(self) -> float:
        free = self._free()
        stays = np.linalg.solve(self._by_group(self._leaving(free)), self._entry)
        shed = (self._by_group(self._shedding(free)) @ stays)[..., 0].T
        parts = zip(self._catching(free), self._script.matrices, shed, strict=True)
        generation = sum(rows[:, None] * matrix * columns for rows, matrix, columns in parts)
        return float(np.abs(np.linalg.eigvals(generation)).max())

    def _rates(self, y: Array, _: float) -> Array:
        parts = self._parts(y)
        if self._counts:
            parts[-1] = parts[-1].sum(keepdims=True)
        return np.concatenate(parts)

    def __call__(self, tolerance: float, point: Mapping[str, float]) -> list[float]:
        self._script.move_to(point)
        start, size = self._start(), self._script.size
        limits = {"rtol": tolerance, "atol": tolerance * start[start > 0].min()}
        y = odeint(self._rates, np.append(start, [0.0] * self._counts), self._days, **limits)
        observed = y[:, :size] @ self._observed
        day = int(observed.argmax())
        peak = _top(_FIT @ observed[day - 5 : day + 6]) if day < len(y) - 5 else observed[day]
        infections = y[-1, -1] if self._counts else (start - y[-1]) @ self._susceptible
        return [self._r0(), infections / self._outline.data["N"].sum(), peak]


def _race(outline: Outline) -> Result:
    given, outcomes = family.near(outline.defaults, _POINTS), _Outcomes(outline)
    points = [{name: float(x[k]) for name, x in given.items()} for k in range(_SAMPLE)]
    evaluate = partial(episweep.evaluate, load(outline.text()), given, outline.horizon, OUTCOMES)

    def script(tolerance: float) -> Array:
        return np.array([outcomes(tolerance, point) for point in points])

    def error_of(values: Array) -> float:
        return float(np.abs(values / reference - 1).max())

    found, reference = evaluate(), script(1e-13)
    error = error_of(np.column_stack([found[name].values[:_SAMPLE] for name in OUTCOMES]))
    if found.status.any() or not error <= _ERROR:
        raise family.OutOfReachError(f"episweep's error on {outline.name} is {error:.0e}")
    tolerances = family.ladder(1e-7, 1e-13, rungs_per_digit=4)
    loosest = family.loosest_within(error, tolerances, lambda x: error_of(script(x)))
    seconds = family.race(timer(evaluate, _POINTS), timer(partial(script, loosest), _SAMPLE))
    remark = f"error {error:.0e}; odeint at {loosest:.0e}"
    return Result("Age groups", "NumPy and `odeint`", outline.name, *seconds, remark)


def outbreaks(choice: Choice) -> Iterator[Result]:
    return (_race(Outline(path)) for path in choice.files("groups"))
