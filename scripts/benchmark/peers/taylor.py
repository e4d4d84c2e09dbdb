"""heyoka on any model without groups or switches, with the equations taken from its rates."""

import math
from collections.abc import Mapping
from functools import reduce
from operator import mul
from typing import Any

import numpy as np
import sympy

from benchmark.peers import avx2
from benchmark.peers.lifting import Constants
from benchmark.workloads import Array
from episweep.model.symbolic import Model, symbol

#: The order that heyoka takes at machine precision.
FULL_ORDER = 20


class Equations:
    """A model's rates, in its states and in constants that are computed once for each point."""

    def __init__(self, model: Model) -> None:
        self.states = [symbol(name) for name in model.states]
        constants = Constants(self.states)
        self.rates = [constants.lifted(rate) for rate in model.rates]
        self.constants = list(constants.symbols.values())
        self._defaults = dict(model.parameters)
        parameters = [symbol(name) for name in self._defaults]
        self._inputs = sympy.lambdify(parameters, [list(model.initial), list(constants.symbols)])

    def inputs(self, given: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
        """Returns the initial states and the constants."""
        start, constants = self._inputs(*(self._defaults | dict(given)).values())
        return start, constants


def _translated(expression: sympy.Expr, known: dict[sympy.Expr, Any]) -> Any:
    import heyoka

    if expression in known:
        return known[expression]
    if expression.is_Number:
        return heyoka.expression(float(expression))
    parts = [_translated(part, known) for part in expression.args]
    if expression.is_Add:
        return heyoka.sum(parts)
    if expression.is_Pow:
        return parts[0] ** parts[1]
    if not expression.is_Mul:
        return getattr(heyoka, expression.func.__name__)(*parts)
    # A product of Taylor series is dear and a scaling is cheap, so the constants come last.
    factors = sorted(parts, key=lambda part: not heyoka.get_variables(part))
    varying = [factor for factor in factors if heyoka.get_variables(factor)]
    return reduce(mul, factors[len(varying) :], heyoka.prod(varying))


def _system(equations: Equations) -> list[tuple[Any, Any]]:
    import heyoka

    states = [heyoka.expression(f"y{k}") for k in range(len(equations.states))]
    known = dict(zip(equations.states, states, strict=True))
    known |= {name: heyoka.par[k] for k, name in enumerate(equations.constants)}
    shared, rates = sympy.cse(equations.rates)
    for name, part in shared:
        known[name] = _translated(part, known)
    return [(state, _translated(rate, known)) for state, rate in zip(states, rates, strict=True)]


class Taylor:
    """One integrator in batch mode with fast math, reused for all batches.

    A tolerance does nothing in heyoka but set the order, so its ladder is one of orders. The
    compact mode takes the same steps. It is slower, but compiles at once.
    """

    def __init__(self, equations: Equations, order: int, width: int, is_compact: bool) -> None:
        import heyoka

        self._equations, self._width = equations, width
        self._integrator = heyoka.taylor_adaptive_batch(
            _system(equations),
            np.ones((len(equations.states), width)),
            tol=math.exp(-2 * (order - 1.5)),
            fast_math=order < FULL_ORDER,
            compact_mode=is_compact,
        )
        assert self._integrator.order == order

    def hold_to_avx2(self) -> None:
        self._integrator = avx2.held(self._integrator)

    def __call__(self, given: Mapping[str, Array], times: Array) -> Array:
        """Returns the states on (state, batch, lane, time), for whole batches of points.

        The times are the end alone, or start at 0.
        """
        integrator, width = self._integrator, self._width
        size = len(next(iter(given.values())))
        starts, constants = (self._batches(x, size) for x in self._equations.inputs(given))
        state, parameters = integrator.state, integrator.pars
        found = np.empty((size // width, len(times), len(state), width))
        end, grid = float(times[-1]), np.repeat(times[:, None], width, axis=1)
        for start, values, course in zip(starts, constants, found, strict=True):
            state[:], parameters[:] = start, values
            integrator.set_time(0.0)
            if len(times) == 1:
                integrator.propagate_until(end)
                course[0] = state
            else:
                course[:] = integrator.propagate_grid(grid)[-1]
        return found.transpose(2, 0, 3, 1)

    def _batches(self, columns: list[Any], size: int) -> Array:
        """Lays numbers, or arrays on (point,), out on (batch, column, lane)."""
        table = np.empty((len(columns), size))
        for row, column in zip(table, columns, strict=True):
            row[:] = column
        return table.reshape(len(columns), -1, self._width).swapaxes(0, 1)
