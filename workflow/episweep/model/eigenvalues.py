"""The leading eigenvalue of a non-negative matrix that depends on parameters, as one node.

Such a matrix is a sum of layers: matrices of numbers, each times a factor. NumPy computes the node,
and the engine cannot, so it never stands in a rate.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Mask
from episweep.model.products import constant_value, exact

#: An entry is zero if its terms cancel to within this share of their sizes.
_ROUNDING = 1e-14
#: Eigenvalues within this share of each other are one multiple eigenvalue.
_TIE = 1e-7
#: With more factors than this, remembering points would take too much memory.
_FEW_FACTORS = 32

#: The entries of a matrix that are not 0, by their row and column.
Cells = dict[tuple[int, int], float]


class Layers(sympy.AtomicExpr):
    """Square matrices of numbers, and the `text` that their weighted sum was written as."""

    is_commutative = True
    text: str
    size: int
    #: For each layer, the rows and columns of its entries, and their values.
    _entries: list[tuple[tuple[Any, ...], Floats]]
    _cells: Sequence[Cells]
    _content: tuple[object, ...]

    def __new__(cls, text: str, size: int, cells: Sequence[Cells]) -> Self:
        self = super().__new__(cls)
        self.text, self.size, self._cells = text, size, cells
        self._entries = [(tuple(np.array([*x]).T), np.array([*x.values()])) for x in cells]
        self._content = (text, size, repr(cells))
        return self

    def __getnewargs__(self) -> tuple[object, ...]:
        return self.text, self.size, self._cells

    def _hashable_content(self) -> tuple[object, ...]:
        return self._content

    def _sympystr(self, printer: object) -> str:
        return self.text

    def matrix(self, factors: Sequence[float]) -> Floats:
        """The sum (row, column) of the layers, each times its factor."""
        net, gross = np.zeros((2, self.size, self.size))
        for factor, (places, values) in zip(factors, self._entries, strict=True):
            net[places] += factor * values
            gross[places] += np.abs(factor * values)
        return np.where(np.abs(net) < _ROUNDING * gross, 0.0, net)

    def between(self, left: Floats, layer: int, right: Floats) -> float:
        """The product of a row, one layer and a column."""
        (rows, columns), values = self._entries[layer]
        return float((left[rows] * values) @ right[columns])


def spectral_radius(matrix: Floats) -> float:
    """That of a non-negative matrix; NaN if an entry is negative or not finite.

    It is a simple eigenvalue of one irreducible block. In the whole matrix it may be a multiple
    one, of which LAPACK would lose half the digits or more.
    """
    if not np.isfinite(matrix).all() or (matrix < 0).any():
        return np.nan
    blocks = (matrix[np.ix_(block, block)] for block in _irreducible_blocks(matrix > 0))
    return max(float(np.linalg.eigvals(block).real.max()) for block in blocks)


def _irreducible_blocks(graph: Mask) -> list[Mask]:
    if graph.all():
        return [np.ones(len(graph), bool)]
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(graph, connection="strong")
    return [labels == label for label in range(count)]


def _radius(layers: Layers, factors: tuple[float, ...]) -> float:
    return spectral_radius(layers.matrix(factors))


#: A batch asks for its parameters several times, and a grid repeats them along its other axes.
_remembered_radius = lru_cache(maxsize=2**15)(_radius)


def _slope(layers: Layers, layer: int, factors: tuple[float, ...]) -> float:
    """The derivative by one factor; NaN for a multiple eigenvalue, which may have a corner."""
    matrix, radius = layers.matrix(factors), _radius(layers, factors)
    if np.isnan(radius):
        return np.nan
    vectors = []
    for values, columns in map(np.linalg.eig, (matrix.T, matrix)):
        is_leading = np.abs(values - radius) <= _TIE * radius
        if is_leading.sum() != 1:
            return np.nan
        vectors.append(columns[:, is_leading.argmax()].real)
    left, right = vectors
    return layers.between(left, layer, right) / (left @ right)


class _OfLayers(sympy.Function):
    """A function of a sum of layers. Its first argument is the `Layers`."""

    @property
    def layers(self) -> Layers:
        return self.args[0]

    @property
    def factors(self) -> tuple[sympy.Expr, ...]:
        raise NotImplementedError

    def at(self, factors: Sequence[ArrayLike]) -> Floats:
        """Its value for these values of the `factors`, in their broadcast shape."""
        stack = np.stack(np.broadcast_arrays(*factors), axis=-1).astype(float)
        rows, back = np.unique(stack.reshape(-1, len(factors)), axis=0, return_inverse=True)
        found = np.array([self._at_point(tuple(row)) for row in rows.tolist()], float)
        return found[back].reshape(stack.shape[:-1])

    def _at_point(self, factors: tuple[float, ...]) -> float:
        raise NotImplementedError

    def _eval_is_real(self) -> bool:
        return True


class Eigenvalue(_OfLayers):
    """`Eigenvalue(layers, *factors)`: the spectral radius of their sum."""

    @classmethod
    def eval(cls, layers: Layers, *factors: sympy.Expr) -> Any:
        if all(factor.is_number for factor in factors):
            return exact(_radius(layers, tuple(map(constant_value, factors))))
        return None

    @property
    def factors(self) -> tuple[sympy.Expr, ...]:
        return self.args[1:]

    def _at_point(self, factors: tuple[float, ...]) -> float:
        radius = _remembered_radius if len(factors) <= _FEW_FACTORS else _radius
        return radius(self.layers, factors)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        # SymPy counts arguments from 1, and the first is no factor.
        return EigenvalueSlope(self.layers, argindex - 2, *self.factors)

    def _sympystr(self, printer: object) -> str:
        return f"eigenvalue({self.layers.text})"


class EigenvalueSlope(_OfLayers):
    """`EigenvalueSlope(layers, k, *factors)`: the derivative of the `Eigenvalue` by factor k."""

    @property
    def factors(self) -> tuple[sympy.Expr, ...]:
        return self.args[2:]

    def _at_point(self, factors: tuple[float, ...]) -> float:
        return _slope(self.layers, int(self.args[1]), factors)
