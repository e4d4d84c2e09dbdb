"""Computes the elasticities (p/y) dy/dp of R0 and of the endemic equilibrium, at one point.

They come from exact derivatives, by the chain rule. Each quantity has a *slope*: a row of its
derivatives, one by the logarithm of each parameter that is asked for. Slopes are carried

1. from those parameters to the others, through their rules;
2. to an equilibrium, by the implicit function theorem: the rates stay zero, so J dy = -df;
3. to R0, an eigenvalue of F v = R0 V v with the left vector u: dR0 = u (dF - R0 dV) v / (u V v).

An elasticity is then a slope divided by its quantity.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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

#: A singular value below this share of the largest is zero.
_SINGULAR = 1e-11
#: An elasticity below this is rounding.
_NO_EFFECT = 1e-13
#: Two strains tie if their R0 differ by less than this share.
_TIE = 1e-7
_COMPLEX_STEP = 1e-30

_derivative = lru_cache(maxsize=4096)(sympy.diff)


@dataclass(frozen=True)
class _Tangent:
    """Values by name, with their `slopes` (parameter,). A name without a slope is constant."""

    values: dict[str, Any]
    slopes: dict[str, Floats]
    n_parameters: int

    def with_values(self, names: Sequence[str], values: Floats) -> "_Tangent":
        more = dict(zip(names, values, strict=True))
        return _Tangent(self.values | more, self.slopes, self.n_parameters)

    def with_slopes(self, names: Sequence[str], slopes: Floats) -> "_Tangent":
        more = dict(zip(names, slopes, strict=True))
        return _Tangent(self.values, self.slopes | more, self.n_parameters)

    def slopes_of(self, expressions: Sequence[sympy.Basic]) -> Floats:
        """Returns the slopes (expression, parameter) of short expressions, such as rules."""
        rows = np.zeros((len(expressions), self.n_parameters))
        for row, expression in zip(rows, expressions, strict=True):
            for x in sorted(expression.free_symbols, key=str):
                slope = self.slopes.get(x.name)
                if slope is not None and slope.any():
                    partial = compute(_derivative(expression, x), self.values)
                    row += np.where(slope == 0, 0, partial * slope)
        return rows

    def linearised(self, function: Function) -> tuple[Floats, Floats]:
        """Returns a compiled function's Jacobian (output, state) and slopes (output, parameter).

        A derivative that is not finite spoils only the slopes by parameters that move its input.
        """
        y = np.array([[self.values[x.name]] for x in function.states])
        parameters = np.array([[self.values[x.name]] for x in function.parameters])
        partials = function(y, parameters)[1][..., 0]
        constant = np.zeros(self.n_parameters)
        inputs = (*function.states, *function.parameters)
        input_slopes = np.array([self.slopes.get(x.name, constant) for x in inputs])
        is_finite = np.isfinite(partials)
        slopes = np.where(is_finite, partials, 0.0) @ input_slopes
        is_spoilt = ~is_finite @ (input_slopes != 0)
        return partials[:, : len(y)], np.where(is_spoilt, np.nan, slopes)


@np.errstate(all="ignore")
def elasticities(
    model: Model, values: Mapping[str, float], parameters: Sequence[str] | None = None
) -> dict[str, dict[str, float]]:
    """Returns (p/y) dy/dp by outcome and parameter, at the defaults changed by `values`.

    These are the normalised forward sensitivity indices of Chitnis, Hyman and Cushing (2008). A
    parameter with a rule follows those in its rule, unless it is in `values`. An outcome is left
    out where it does not exist or has no derivative: both in a forced model, and the equilibrium in
    any that changes with time.
    """
    names = list(model.parameter_rules if parameters is None else parameters)
    if not model.infected or model.forcing_period is not None or not names:
        return {}
    tangent = _of_parameters(model, values, names)
    linear = linearise(model, values)
    found = {}
    if 0 < linear.r0 < np.inf and linear.is_steady:
        slopes = _disease_free_slopes(model, values, linear, tangent)
        at_rest = tangent.with_values(model.states, linear.disease_free)
        at_rest = at_rest.with_slopes(model.states, slopes)
        found["r0"] = _r0_slope(model, linear.r0, at_rest) / linear.r0
    if len(linear.endemic) and not model.changes_with_time:
        y, active = linear.endemic[0], linear.structure.active[: len(model.states)]
        slopes = _equilibrium_slopes(model, linear, tangent, y, moving=active)
        for k in np.flatnonzero(active & (y != 0)):
            found[f"equilibrium[{model.states[k]}]"] = slopes[k] / y[k]
    return {
        outcome: dict(zip(names, np.where(abs(row) < _NO_EFFECT, 0, row).tolist(), strict=True))
        for outcome, row in found.items()
        if np.isfinite(row).any()
    }


def _of_parameters(model: Model, given: Mapping[str, float], names: list[str]) -> _Tangent:
    """Returns every parameter with its slope by the logarithms of those with these `names`."""
    values = {**model.parameter_values(given), TIME.name: 0.0}
    tangent = _Tangent(values, slopes={}, n_parameters=len(names))
    for name, rule in model.parameter_rules.items():
        slope = np.zeros(len(names)) if name in given else tangent.slopes_of([rule])[0]
        if name in names:
            slope[names.index(name)] = tangent.values[name]
        tangent.slopes[name] = slope
    return tangent


def _disease_free_slopes(
    model: Model, values: Mapping[str, float], linear: Linearisation, tangent: _Tangent
) -> Floats:
    """Returns the slopes (state, parameter) of the state at which R0 is taken."""
    if not linear.structure.continuum:
        active = linear.structure.active[: len(model.states)]
        hosts = active & ~np.isin(model.states, model.infected)
        return _equilibrium_slopes(model, linear, tangent, linear.disease_free, moving=hosts)
    # It is then a function of the initial state alone, which a complex step differentiates exactly.
    points = make_points(model, *checked_values(model, values))
    stepped = points.initial + 1j * _COMPLEX_STEP * tangent.slopes_of(model.initial)
    return made_susceptible(points, stepped).imag / _COMPLEX_STEP


def _equilibrium_slopes(
    model: Model, linear: Linearisation, tangent: _Tangent, y: Floats, moving: Mask
) -> Floats:
    """Returns the slopes (state, parameter) of an equilibrium `y` (state,).

    The states that are `moving` (state,) do so in such a way that their rates stay zero, and the
    conserved totals stay those of the initial state. The others keep still.
    """
    n_states, rates = len(y), _compiled_rates(model)
    jacobian, rate_slopes = tangent.with_values(model.states, y).linearised(rates)
    # A total is of no use here if it counts a counter, or a state that a pass has added.
    is_unusable = ~linear.structure.active
    is_unusable[n_states:] = True
    totals = linear.structure.totals
    totals = totals[~totals[:, is_unusable].any(axis=1), :n_states]

    matrix = np.vstack([jacobian[moving], totals])[:, moving]
    right = np.vstack([-rate_slopes[moving], totals @ tangent.slopes_of(model.initial)])
    largest = np.abs(y).max() or 1.0
    slopes = np.zeros((n_states, tangent.n_parameters))
    if moving.any():
        sizes = np.where(y != 0, np.abs(y), largest)[moving]
        slopes[moving] = sizes[:, None] * _unique_solution(matrix * sizes, right)
    if len(totals):
        # A parameter that changes what is conserved, such as a volume, is beyond this method.
        anywhere = tangent.with_values(model.states, generic_values(n_states) * largest)
        _, leaks = anywhere.linearised(rates)
        is_changed = np.abs(totals @ leaks) > th.STILL * (np.abs(totals) @ np.abs(leaks))
        slopes[:, is_changed.any(axis=0)] = np.nan
    return slopes


def _unique_solution(matrix: Floats, right: Floats) -> Floats:
    """Solves a consistent linear system that may have spare rows; NaN unless that is unique."""
    if not np.isfinite(matrix).all():
        return np.array(np.nan)
    scale = np.abs(matrix).max(axis=1, keepdims=True)
    scale[scale == 0] = 1
    inverse, rank = scipy.linalg.pinv(matrix / scale, rtol=_SINGULAR, return_rank=True)
    return inverse @ (right / scale) if rank == matrix.shape[1] else np.array(np.nan)


def _r0_slope(model: Model, r0: float, at_rest: _Tangent) -> Floats:
    """Returns the slope (parameter,) of R0, or NaN where two strains tie and it has a corner."""
    infected = [model.states.index(name) for name in model.infected]
    gains = new_infections(model)
    losses = [gain - model.rates[i] for gain, i in zip(gains, infected, strict=True)]
    jacobian, _ = at_rest.linearised(_compiled(model, gains + losses))
    f, v = np.split(jacobian[:, infected], 2)
    if not np.isfinite([f, v]).all():
        return np.array(np.nan)
    spectrum, left, right = scipy.linalg.eig(f, v, left=True)
    dominant = np.flatnonzero(np.abs(spectrum - r0) < _TIE * r0)
    if len(dominant) != 1:
        return np.array(np.nan)
    left, right = left[:, dominant[0]].real, right[:, dominant[0]].real

    # Only F and V times the right vector are needed, which spares all other second derivatives.
    products, direction = along_a_direction(gains + losses, list(map(symbol, model.infected)))
    along_right = at_rest.with_values([x.name for x in direction], right)
    _, slopes = along_right.linearised(_compiled(model, products, direction))
    of_f, of_v = np.split(slopes, 2)
    return left @ (of_f - r0 * of_v) / (left @ v @ right)


def _compiled(
    model: Model, rates: Sequence[sympy.Expr], more_parameters: Sequence[sympy.Symbol] = ()
) -> Function:
    """Compiles some rates at time 0, with their derivatives by all states and parameters."""
    states = [symbol(name) for name in model.states]
    parameters = [*map(symbol, model.parameter_rules), *more_parameters]
    at_time_zero = [rate.xreplace({TIME: sympy.S.Zero}) for rate in rates]
    return Function(at_time_zero, states, parameters, [*states, *parameters])


@lru_cache(maxsize=8)
def _compiled_rates(model: Model) -> Function:
    return _compiled(model, model.rates)
