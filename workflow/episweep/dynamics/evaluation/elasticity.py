"""Elasticities (p/y) dy/dp of R0 and of the endemic equilibrium, from exact derivatives.

An equilibrium moves by the implicit function theorem, and R0 as an eigenvalue of F v = R0 V v.
A slope here is a row of derivatives, one by the logarithm of each parameter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy.linalg
import sympy

from episweep.arrays import Floats, Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values
from episweep.dynamics.evaluation.linearisation import Linearisation, linearise
from episweep.dynamics.space.phase_space import made_susceptible
from episweep.dynamics.system.points import checked_values, make_points
from episweep.engine.functions import Function
from episweep.model.analysis.structure import new_infections
from episweep.model.derivatives import along_a_direction
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Model, symbol

#: Below these, a singular value, an elasticity and the gap between two strains' R0 are zero.
_ZERO, _NO_EFFECT, _TIE = 1e-11, 1e-13, 1e-7
_COMPLEX_STEP = 1e-30

_derivative = lru_cache(maxsize=4096)(sympy.diff)


@dataclass(frozen=True)
class _Point:
    """Values by name, and the slopes of those that move."""

    values: dict[str, Any]
    moving: dict[str, Floats]
    count: int

    def slopes(self, expressions: Sequence[sympy.Basic]) -> Floats:
        """Of short expressions, such as rules and initial values."""
        rows = np.zeros((len(expressions), self.count))
        for row, expression in zip(rows, expressions, strict=True):
            for name in sorted(expression.free_symbols, key=str):
                along = self.moving.get(name.name)
                if along is not None and along.any():
                    partial = compute(_derivative(expression, name), self.values)
                    row += np.where(along == 0, 0, partial * along)
        return rows

    def linearised(self, function: Function) -> tuple[Floats, Floats]:
        """A function's derivatives (output, state), and its slopes (output, parameter)."""
        y, given = (
            [[self.values[x.name]] for x in names]
            for names in (function.states, function.parameters)
        )
        partials = function(np.array(y), np.array(given))[1][..., 0]
        along = np.array(
            [
                self.moving.get(x.name, np.zeros(self.count))
                for x in (*function.states, *function.parameters)
            ]
        )
        is_lost = ~np.isfinite(partials)
        slopes = np.where(is_lost @ (along != 0), np.nan, np.where(is_lost, 0.0, partials) @ along)
        return partials[:, : len(y)], slopes

    def at(self, model: Model, state: Floats) -> "_Point":
        return replace(self, values=self.values | dict(zip(model.states, state, strict=True)))


def _compiled(
    model: Model, rates: Sequence[sympy.Expr], more: Sequence[sympy.Symbol] = ()
) -> Function:
    """At time 0, with the derivatives by all states and parameters."""
    states, parameters = [*map(symbol, model.states)], [*map(symbol, model.parameter_rules), *more]
    first = [rate.xreplace({TIME: sympy.S.Zero}) for rate in rates]
    return Function(first, states, parameters, [*states, *parameters])


@lru_cache(maxsize=8)
def _rates(model: Model) -> Function:
    return _compiled(model, model.rates)


@np.errstate(all="ignore")
def elasticities(
    model: Model, values: Mapping[str, float], parameters: Sequence[str] | None = None
) -> dict[str, dict[str, float]]:
    """(p/y) dy/dp by outcome and parameter, at the defaults changed by `values`.

    These are the normalised forward sensitivity indices of Chitnis, Hyman and Cushing (2008). A
    parameter with a rule follows those in its rule, unless it is in `values`. An outcome is left
    out where it does not exist or has no derivative: both in a forced model, and the equilibrium in
    any that changes with time.
    """
    names = list(model.parameter_rules if parameters is None else parameters)
    if not model.infected or model.forcing_period is not None or not names:
        return {}
    point, linear = _parameter_point(model, values, names), linearise(model, values)
    found, n = {}, len(model.states)
    if 0 < linear.r0 < np.inf and linear.is_steady:
        moves = _disease_free_slopes(model, values, linear, point)
        moving = point.moving | dict(zip(model.states, moves, strict=True))
        at_rest = replace(point.at(model, linear.disease_free), moving=moving)
        found["r0"] = _r0_slope(model, linear.r0, at_rest) / linear.r0
    if len(linear.endemic) and not model.changes_with_time:
        state = linear.endemic[0]
        slopes = _equilibrium_slopes(model, linear, point, state, linear.structure.active[:n])
        for k in np.flatnonzero(linear.structure.active[:n] & (state != 0)):
            found[f"equilibrium[{model.states[k]}]"] = slopes[k] / state[k]
    return {
        outcome: dict(zip(names, np.where(abs(row) < _NO_EFFECT, 0, row).tolist(), strict=True))
        for outcome, row in found.items()
        if np.isfinite(row).any()
    }


def _parameter_point(model: Model, given: Mapping[str, float], names: list[str]) -> _Point:
    point = _Point({**model.parameter_values(given), TIME.name: 0.0}, {}, len(names))
    for name, rule in model.parameter_rules.items():
        slope = np.zeros(len(names)) if name in given else point.slopes([rule])[0]
        if name in names:
            slope[names.index(name)] = point.values[name]
        point.moving[name] = slope
    return point


def _disease_free_slopes(
    model: Model, values: Mapping[str, float], linear: Linearisation, point: _Point
) -> Floats:
    if not linear.structure.continuum:
        free = linear.structure.active[: len(model.states)] & ~np.isin(model.states, model.infected)
        return _equilibrium_slopes(model, linear, point, linear.disease_free, free)
    # It is then a function of the initial state alone, which a complex step differentiates exactly.
    points = make_points(model, *checked_values(model, values))
    stepped = points.initial + 1j * _COMPLEX_STEP * point.slopes(model.initial)
    return made_susceptible(points, stepped).imag / _COMPLEX_STEP


def _equilibrium_slopes(
    model: Model, linear: Linearisation, point: _Point, state: Floats, free: Mask
) -> Floats:
    """How the `free` states move so that their rates stay zero and the totals follow the start."""
    jacobian, pushed = point.at(model, state).linearised(_rates(model))
    totals, counters = linear.structure.totals, ~linear.structure.active
    counters[len(state) :] = True
    totals = totals[~totals[:, counters].any(axis=1), : len(state)]
    matrix = np.vstack([jacobian[free], totals])[:, free]
    pushes = np.vstack([-pushed[free], totals @ point.slopes(model.initial)])
    slopes = np.zeros((len(state), point.count))
    if free.any():
        sizes = np.where(state != 0, np.abs(state), np.abs(state).max() or 1.0)[free]
        slopes[free] = sizes[:, None] * _solve(matrix * sizes, pushes)
    if len(totals):
        # A parameter that changes what is conserved, such as a volume, is beyond this.
        anywhere = generic_values(len(state)) * (np.abs(state).max() or 1.0)
        leaks = point.at(model, anywhere).linearised(_rates(model))[1]
        changes = np.abs(totals @ leaks) > th.STILL * (np.abs(totals) @ np.abs(leaks))
        slopes[:, changes.any(axis=0)] = np.nan
    return slopes


def _solve(matrix: Floats, right: Floats) -> Floats:
    """Of a consistent system with spare rows; NaN if the solution is not unique."""
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    scale[scale == 0] = 1
    if not np.isfinite(matrix).all():
        return np.array(np.nan)
    inverse, rank = scipy.linalg.pinv(matrix / scale, rtol=_ZERO, return_rank=True)
    return inverse @ (right / scale) if rank == matrix.shape[1] else np.array(np.nan)


def _r0_slope(model: Model, r0: float, point: _Point) -> Floats:
    """NaN where two strains tie, since R0 has a corner there."""
    gains, infected = new_infections(model), list(map(model.states.index, model.infected))
    terms = gains + [gain - model.rates[i] for gain, i in zip(gains, infected, strict=True)]
    f, v = np.split(point.linearised(_compiled(model, terms))[0][:, infected], 2)
    if not np.isfinite([f, v]).all():
        return np.array(np.nan)
    spectrum, left, right = scipy.linalg.eig(f, v, left=True)
    (dominant,) = np.nonzero(np.abs(spectrum - r0) < _TIE * r0)
    if len(dominant) != 1:
        return np.array(np.nan)
    left, right = left[:, dominant[0]].real, right[:, dominant[0]].real
    moved, direction = along_a_direction(terms, list(map(symbol, model.infected)))
    point = replace(
        point, values=point.values | {x.name: w for x, w in zip(direction, right, strict=True)}
    )
    of_f, of_v = np.split(point.linearised(_compiled(model, moved, direction))[1], 2)
    return left @ (of_f - r0 * of_v) / (left @ v @ right)
