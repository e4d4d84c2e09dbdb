"""Holds the leading eigenvalue of a matrix that depends on parameters, as one SymPy node.

The matrix must not be negative. It is a linear combination: matrices of numbers, each times a
factor in parameters. NumPy computes the node, and the engine cannot, so it never stands in a rate.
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


class MatrixTerms(sympy.AtomicExpr):
    """The square matrices of numbers in a linear combination, and its written `text`."""

    is_commutative = True
    text: str
    size: int
    #: For each term, the rows and columns of its entries, and their values.
    _entries: list[tuple[tuple[Any, ...], Floats]]
    _cells: Sequence[Cells]
    _content: tuple[object, ...]

    def __new__(cls, text: str, size: int, cells: Sequence[Cells]) -> Self:
        self = super().__new__(cls)
        self.text = text
        self.size = size
        self._cells = cells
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
        """Return the sum of the terms, each times its factor, on (row, column)."""
        net, gross = np.zeros((2, self.size, self.size))
        for factor, (places, values) in zip(factors, self._entries, strict=True):
            net[places] += factor * values
            gross[places] += np.abs(factor * values)
        return np.where(np.abs(net) < _ROUNDING * gross, 0.0, net)

    def between(self, left: Floats, term: int, right: Floats) -> float:
        """Return `left @ M @ right`, where M is the matrix of one term."""
        (rows, columns), values = self._entries[term]
        return float((left[rows] * values) @ right[columns])


def spectral_radius(matrix: Floats) -> float:
    """Return a matrix's spectral radius; NaN if an entry is negative or not finite.

    It is taken over the irreducible blocks, in each of which it is a simple eigenvalue. In the
    whole matrix it may be a multiple one, of which LAPACK would lose half the digits or more.
    """
    if not np.isfinite(matrix).all() or (matrix < 0).any():
        return np.nan
    blocks = (matrix[np.ix_(block, block)] for block in _irreducible_blocks(matrix > 0))
    return max(float(np.linalg.eigvals(block).real.max()) for block in blocks)


def _irreducible_blocks(graph: Mask) -> list[Mask]:
    """Return a mask (node,) for each strongly connected part of a graph."""
    if graph.all():
        return [np.ones(len(graph), bool)]
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(graph, connection="strong")
    return [labels == label for label in range(count)]


def _radius(terms: MatrixTerms, factors: tuple[float, ...]) -> float:
    return spectral_radius(terms.matrix(factors))


#: A batch asks for its parameters several times, and a grid repeats them along its other axes.
_remembered_radius = lru_cache(maxsize=2**15)(_radius)


def _slope(terms: MatrixTerms, term: int, factors: tuple[float, ...]) -> float:
    """Return the derivative of the spectral radius by the factor of one term.

    With the left and right eigenvectors u and v, and that term's matrix M, it is uMv / uv. It is
    NaN for a multiple eigenvalue, which may have a corner.
    """
    matrix = terms.matrix(factors)
    radius = spectral_radius(matrix)
    if np.isnan(radius):
        return np.nan
    vectors = []
    for values, columns in map(np.linalg.eig, (matrix.T, matrix)):
        is_leading = np.abs(values - radius) <= _TIE * radius
        if is_leading.sum() != 1:
            return np.nan
        vectors.append(columns[:, is_leading.argmax()].real)
    left, right = vectors
    return terms.between(left, term, right) / (left @ right)


class _OfMatrixTerms(sympy.Function):
    """A function of a sum of terms. Its first argument is the `MatrixTerms`."""

    @property
    def terms(self) -> MatrixTerms:
        return self.args[0]

    @property
    def factors(self) -> tuple[sympy.Expr, ...]:
        raise NotImplementedError

    def at(self, factors: Sequence[ArrayLike]) -> Floats:
        """Return its value for these values of the `factors`, in their broadcast shape.

        Each distinct point is computed once.
        """
        stack = np.stack(np.broadcast_arrays(*factors), axis=-1).astype(float)
        rows, back = np.unique(stack.reshape(-1, len(factors)), axis=0, return_inverse=True)
        found = np.array([self._at_point(tuple(row)) for row in rows.tolist()], float)
        return found[back].reshape(stack.shape[:-1])

    def _at_point(self, factors: tuple[float, ...]) -> float:
        raise NotImplementedError

    def _eval_is_real(self) -> bool:
        return True


class Eigenvalue(_OfMatrixTerms):
    """`Eigenvalue(terms, *factors)`: the spectral radius of their sum."""

    @classmethod
    def eval(cls, terms: MatrixTerms, *factors: sympy.Expr) -> Any:
        if all(factor.is_number for factor in factors):
            return exact(_radius(terms, tuple(map(constant_value, factors))))
        return None

    @property
    def factors(self) -> tuple[sympy.Expr, ...]:
        return self.args[1:]

    def _at_point(self, factors: tuple[float, ...]) -> float:
        radius = _remembered_radius if len(factors) <= _FEW_FACTORS else _radius
        return radius(self.terms, factors)

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        # SymPy counts arguments from 1, and the first is no factor.
        return EigenvalueSlope(self.terms, argindex - 2, *self.factors)

    def _sympystr(self, printer: object) -> str:
        return f"eigenvalue({self.terms.text})"


class EigenvalueSlope(_OfMatrixTerms):
    """`EigenvalueSlope(terms, k, *factors)`: the derivative of the `Eigenvalue` by factor k."""

    @property
    def factors(self) -> tuple[sympy.Expr, ...]:
        return self.args[2:]

    def _at_point(self, factors: tuple[float, ...]) -> float:
        return _slope(self.terms, int(self.args[1]), factors)
