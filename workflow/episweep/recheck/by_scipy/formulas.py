"""Turns a model's expressions into Python functions of the time and the state.

The expressions are written out as source code, with one line for each distinct part. The same code
is run with two sets of operations: those of `math` for a single state, which is quick, and NumPy's
for many states at once or for complex ones, which give derivatives.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.model.products import RowProduct
from episweep.model.series import TimeSeries
from episweep.model.symbolic import TIME, Model, symbol
from episweep.recheck.by_scipy.opinions import NoOpinionError

#: A derivative is the imaginary part of a function this far off the real axis, over that step
#: (Squire and Trapp 1998). Nothing is subtracted, so it is exact.
_COMPLEX_STEP = 1e-100
#: Python's compiler takes only so many terms in one expression.
_MOST_TERMS = 200
_SMOOTH = ("exp", "log", "sin", "cos", "tan", "tanh")

_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in (*_SMOOTH, "atan", "floor")},
    "ceiling": math.ceil,
    "Pow": math.pow,
    "Abs": abs,
    "Min": min,
    "Max": max,
    "sign": lambda x: (x > 0) - (x < 0),
    "And": lambda *parts: all(parts),
    "Or": lambda *parts: any(parts),
    "Xor": lambda *parts: sum(parts) % 2,
    "Not": lambda part: not part,
    "ITE": lambda condition, yes, no: yes if condition else no,
    "real": float,
    "times": lambda matrix, column: (matrix @ column).tolist(),
}


def _extreme(is_better: np.ufunc) -> Callable[..., Any]:
    """Makes a `min` or `max` of any number of arrays, which compares only their real parts."""

    def better(best: Any, new: Any) -> Any:
        return np.where(is_better(np.real(new), np.real(best)), new, best)

    return lambda *parts: reduce(better, parts)


#: These choose by the real part, and so pass a complex step on.
_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in _SMOOTH},
    "atan": np.arctan,
    "floor": lambda x: np.floor(np.real(x)),
    "ceiling": lambda x: np.ceil(np.real(x)),
    "Pow": lambda base, exponent: np.power(1.0 * base, exponent),
    "Abs": lambda x: np.where(np.real(x) < 0, -x, x),
    "Min": _extreme(np.less),
    "Max": _extreme(np.greater),
    "sign": lambda x: np.sign(np.real(x)),
    "And": lambda *parts: reduce(np.logical_and, parts),
    "Or": lambda *parts: reduce(np.logical_or, parts),
    "Xor": lambda *parts: reduce(np.logical_xor, parts),
    "Not": np.logical_not,
    "ITE": np.where,
    "real": np.real,
    "times": lambda matrix, column: matrix @ np.array(np.broadcast_arrays(*column)),
}


class _Program:
    """Lines of Python that compute some expressions, with one line for each distinct part.

    They read the time `t`, the states `y`, the parameters `p`, and `constants`.
    """

    def __init__(self, model: Model) -> None:
        self.lines: list[str] = []
        self.constants: dict[str, Any] = {"nan": math.nan}
        self._names: dict[Any, str] = {TIME: "t"}
        self._names |= {symbol(name): f"y[{k}]" for k, name in enumerate(model.states)}
        self._names |= {symbol(name): f"p[{k}]" for k, name in enumerate(model.parameter_rules)}

    def _assign(self, text: str) -> str:
        """Adds a line that computes `text`, and returns the name of its variable."""
        name = f"x{len(self.lines)}"
        self.lines.append(f"{name} = {text}")
        return name

    def _constant(self, value: object) -> str:
        name = f"c{len(self.constants)}"
        self.constants[name] = value
        return name

    def name_of(self, node: sympy.Basic) -> str:
        """Returns the name that holds an expression's value, adding lines for it if need be."""
        if node not in self._names:
            self._names[node] = self._assign(self._text(node)) if node.args else self._leaf(node)
        return self._names[node]

    def _leaf(self, node: sympy.Basic) -> str:
        if node in (sympy.true, sympy.false):
            return str(bool(node))
        return self._constant(float(node) if node.is_extended_real else math.nan)

    def _product(self, node: RowProduct) -> str:
        """Returns the code for one row of a matrix product. All its rows share one line."""
        key = (node.weights, node.column)
        if key not in self._names:
            column = ", ".join(map(self.name_of, node.column.args))
            matrix = self._constant(node.weights.values)
            self._names[key] = self._assign(f"times({matrix}, [{column}])")
        return f"{self._names[key]}[{node.row}]"

    def _text(self, node: Any) -> str:
        """Returns the code that computes a node from the names of its arguments."""
        if isinstance(node, RowProduct):
            return self._product(node)
        if isinstance(node, TimeSeries):
            return f"{self._constant(node.samples.at)}(real({self.name_of(node.args[1])}))"
        if isinstance(node, sympy.Piecewise):
            text = "nan"
            for piece, condition in reversed(node.args):
                text = self._assign(
                    f"ITE({self.name_of(condition)}, {self.name_of(piece)}, {text})"
                )
            return text
        parts = list(map(self.name_of, node.args))
        if node.is_Add or node.is_Mul:
            sign = " + " if node.is_Add else " * "
            while len(parts) > _MOST_TERMS:
                parts[:_MOST_TERMS] = [self._assign(sign.join(parts[:_MOST_TERMS]))]
            return sign.join(parts)
        if isinstance(node, Relational):
            return f"real({parts[0]}) {node.rel_op} real({parts[1]})"
        if type(node).__name__ not in _ON_NUMBERS:
            raise NoOpinionError
        return f"{type(node).__name__}({', '.join(parts)})"


@lru_cache(maxsize=1024)
def _functions(model: Model, expressions: tuple[sympy.Basic, ...]) -> list[Callable[..., Any]]:
    """Compiles the expressions into two functions of (t, y, p): for numbers, and for arrays."""
    program = _Program(model)
    results = ", ".join(map(program.name_of, expressions))
    body = "".join(f"    {line}\n" for line in program.lines)
    code = compile(f"def function(t, y, p):\n{body}    return [{results}]", "<model>", "exec")
    scopes = [program.constants | operations for operations in (_ON_NUMBERS, _ON_ARRAYS)]
    for scope in scopes:
        exec(code, scope)
    return [scope["function"] for scope in scopes]


class Formulas:
    """Some expressions of a model at one parameter point, as functions of the time and state."""

    def __init__(
        self, model: Model, parameters: list[float], expressions: Sequence[sympy.Basic]
    ) -> None:
        self._on_numbers, self._on_arrays = _functions(model, tuple(expressions))
        self._parameters = parameters

    def at(self, t: float, y: Floats) -> list[float]:
        """Evaluates the expressions in one state (state,)."""
        try:
            return self._on_numbers(t, y.tolist(), self._parameters)
        except (ArithmeticError, ValueError):
            # NumPy goes on with inf or NaN, which a branch that is not chosen may well hold.
            return self.along(t, y[:, None])[:, 0].tolist()

    @np.errstate(all="ignore")
    def along(self, t: ArrayLike, y: Any) -> Floats:
        """Evaluates the expressions in the states `y` (state, sample), on (expression, sample)."""
        values = self._on_arrays(np.asarray(t, float), y, np.array(self._parameters))
        found = np.empty((len(values), y.shape[1]), y.dtype)
        for row, value in zip(found, values, strict=True):
            row[:] = value
        return found

    def slopes(self, t: ArrayLike, y: Floats, by: Sequence[int]) -> Floats:
        """Differentiates the expressions at `y` (state, sample), by the states listed in `by`.

        The result is on (sample, expression, by). Each sample is evaluated once for each of those
        states, with a complex step in it.
        """
        directions, samples = len(by), y.shape[1]
        steps = np.tile(np.eye(len(y))[:, by], samples) * 1j * _COMPLEX_STEP
        times = np.repeat(np.broadcast_to(t, samples), directions)
        found = self.along(times, np.repeat(y, directions, axis=1) + steps).imag / _COMPLEX_STEP
        return found.reshape(len(found), samples, directions).swapaxes(0, 1)
