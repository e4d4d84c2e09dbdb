"""A model with groups as a good NumPy script has it: arrays, with an exact Jacobian.

The equations are read from the file without episweep, so the two check each other. A state is one
symbol for all groups, and so is each product of a matrix with a vector.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import sympy

from benchmark.outlines import Outline
from benchmark.peers.lifting import Constants
from benchmark.workloads import Array

_NAME = re.compile(r"\b[A-Za-z_]\w*")
_PRODUCT, _SUM = re.compile(r"(\w+) @ (.+)"), re.compile(r"sum\((.+)\)")
_ONES, _AGEING = sympy.symbols("matrix_of_ones matrix_of_ageing")


class Product(NamedTuple):
    matrix: sympy.Expr
    vector: sympy.Expr


class Equations:
    """The rates of a file, by state, in states, products and parameters."""

    def __init__(self, outline: Outline) -> None:
        self.outline, written = outline, outline.written
        self.products: dict[sympy.Symbol, Product] = {}
        self._definitions: dict[str, sympy.Expr] = {}
        for name, text in written["definitions"].items():
            if found := _PRODUCT.fullmatch(text):
                self.products[sympy.Symbol(name)] = Product(*map(self.parsed, found.groups()))
            elif found := _SUM.fullmatch(text):
                self.products[sympy.Symbol(name)] = Product(_ONES, self.parsed(found[1]))
            else:
                self._definitions[name] = self.parsed(text)
        self.initial = self.by_state(written["states"])
        self.rates = dict.fromkeys(self.initial, sympy.S.Zero)
        self.rates |= self.by_state(written.get("equations", {}))
        self.infected = sympy.symbols(written["infected"])
        #: The rate of each flow that infects, by its source and target.
        self.infections: dict[tuple[sympy.Symbol, sympy.Symbol], sympy.Expr] = {}
        for flow in written.get("flows", ()):
            self._add_flow(*next(iter(flow.items())))
        for state in self.rates if outline.ageing else ():
            aged = sympy.Symbol(f"ageing_of_{state}")
            self.products[aged] = Product(_AGEING, state)
            self.rates[state] += aged

    def parsed(self, text: object) -> sympy.Expr:
        symbols = {name: sympy.Symbol(name) for name in _NAME.findall(str(text))}
        return sympy.parse_expr(str(text), symbols | self._definitions)

    def by_state(self, texts: Mapping[str, object]) -> dict[sympy.Symbol, sympy.Expr]:
        return {sympy.Symbol(name): self.parsed(text) for name, text in texts.items()}

    def _add_flow(self, arrow: str, text: str) -> None:
        source, target = (sympy.Symbol(side.strip()) for side in arrow.split("->"))
        rate = self.parsed(text)
        if source in self.rates:
            self.rates[source] -= rate
        if target in self.rates:
            self.rates[target] += rate
        if source in self.rates and source not in self.infected and target in self.infected:
            self.infections[source, target] = rate

    def states_behind(self, expression: sympy.Expr) -> list[sympy.Symbol]:
        """Returns the states that must be integrated to know an expression."""
        known: set[sympy.Symbol] = set()
        pending = set(expression.free_symbols)
        while pending:
            known.add(name := pending.pop())
            if name in self.rates:
                pending |= self.rates[name].free_symbols - known
            elif name in self.products:
                pending |= self.products[name].vector.free_symbols - known
        return [state for state in self.rates if state in known]


class Script:
    """Functions of a flat vector of some of the states, at the point last given to `move_to`."""

    def __init__(self, equations: Equations, states: Sequence[sympy.Symbol]) -> None:
        self.equations, self.states = equations, list(states)
        outline = equations.outline
        shared, count = outline.written.get("shared", ()), outline.count
        sizes = [1 if state.name in shared else count for state in states]
        self.size = sum(sizes)
        self.places = [
            slice(end - size, end)
            for size, end in zip(sizes, np.cumsum(sizes).tolist(), strict=True)
        ]
        ageing = np.eye(count, k=-1) - np.diag(np.arange(count) < count - 1)
        self._data = outline.data | {
            _ONES.name: np.ones((1, count)),
            _AGEING.name: outline.ageing * ageing,
        }
        self._names = sympy.symbols([*outline.defaults, *self._data])
        self._matrices_of = self.of_parameters(x.matrix for x in equations.products.values())
        self._constants_of: list[tuple[Callable[[], list[Any]], list[Any]]] = []
        self._vectors = self._compiled([x.vector for x in equations.products.values()], self.states)
        self._values: list[Any] = []
        self.matrices: list[Array] = []

    def of_parameters(self, expressions: Iterable[sympy.Expr]) -> Callable[[], list[Any]]:
        function = sympy.lambdify(self._names, list(expressions))
        return lambda: function(*self._values)

    def _compiled(
        self, expressions: Iterable[sympy.Expr], variables: list[sympy.Symbol]
    ) -> Callable[..., list[Any]]:
        constants = Constants(variables)
        lifted = [constants.lifted(expression) for expression in expressions]
        function = sympy.lambdify([variables, list(constants.symbols.values())], lifted, cse=True)
        values: list[Any] = []
        self._constants_of.append((self.of_parameters(constants.symbols), values))
        return lambda arrays: function(arrays, values)

    def function(self, expressions: Iterable[sympy.Expr]) -> Callable[[Array], list[Any]]:
        """Returns expressions in states, products and parameters as a function of the vector."""
        compiled = self._compiled(expressions, [*self.states, *self.equations.products])
        places, vectors = self.places, self._vectors

        def at(y: Array) -> list[Any]:
            states = [y[place] for place in places]
            return compiled(states + list(map(np.dot, self.matrices, vectors(states))))

        return at

    def move_to(self, point: Mapping[str, float]) -> None:
        """Works out the matrices and the constants of all functions made so far."""
        self._values = [*(self.equations.outline.defaults | dict(point)).values()]
        self._values += self._data.values()
        self.matrices = self._matrices_of()
        for constants_of, values in self._constants_of:
            values[:] = constants_of()

    def state(self, values: Mapping[sympy.Symbol, sympy.Expr]) -> Callable[[], Array]:
        """Returns a function for the vector whose states have these values, or else 0."""
        parts = self.of_parameters(values.get(state, sympy.S.Zero) for state in self.states)

        def vector() -> Array:
            y = np.empty(self.size)
            for place, part in zip(self.places, parts(), strict=True):
                y[place] = part
            return y

        return vector

    def jacobian(self) -> Callable[[float, Array], Array]:
        """Returns the Jacobian: in each block, a diagonal plus scaled copies of the matrices."""
        rates, products = self.equations.rates, self.equations.products
        blocks: list[tuple[slice, slice, int | None]] = []
        slopes: list[sympy.Expr] = []
        for (state, rows), (other, columns) in product(
            zip(self.states, self.places, strict=True), repeat=2
        ):
            paths = {None: (rates[state].diff(other), sympy.S.One)} | {
                k: (rates[state].diff(name), x.vector.diff(other))
                for k, (name, x) in enumerate(products.items())
            }
            for matrix, (left, right) in paths.items():
                if left != 0 and right != 0:
                    blocks.append((rows, columns, matrix))
                    slopes += left, right
        slopes_at, index = self.function(slopes), np.arange(self.size)

        def at(_: float, y: Array) -> Array:
            found, values = np.zeros((self.size, self.size)), iter(slopes_at(y))
            for (rows, columns, matrix), left, right in zip(blocks, values, values, strict=True):
                if matrix is None:
                    found[index[rows], index[columns]] += left
                else:
                    found[rows, columns] += (
                        np.reshape(left, (-1, 1)) * self.matrices[matrix] * right
                    )
            return found

        return at
