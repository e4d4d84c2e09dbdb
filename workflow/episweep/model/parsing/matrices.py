"""Large matrices of numbers, which stay arrays while they are scaled, added and multiplied."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.model import products
from episweep.model.analysis.graphs import components
from episweep.model.products import Column, RowProduct, Weights, exact


@dataclass(frozen=True, eq=False)
class Matrix:
    """A sum of square matrices of numbers, each times an expression."""

    terms: tuple[tuple[sympy.Expr, Floats], ...]

    def __len__(self) -> int:
        return len(self.terms[0][1])

    def __getitem__(self, row: int) -> tuple[sympy.Expr, ...]:
        return self._rows[row]

    def __iter__(self) -> Iterator[tuple[sympy.Expr, ...]]:
        return iter(self._rows)

    @cached_property
    def _rows(self) -> tuple[tuple[sympy.Expr, ...], ...]:
        """Its entries as expressions, for what can only be done entry by entry."""
        size = range(len(self))
        return tuple(
            tuple(sympy.Add(*(x * exact(numbers[i, j]) for x, numbers in self.terms)) for j in size)
            for i in size
        )

    def scaled(self, factor: sympy.Expr) -> "Matrix":
        return Matrix(tuple((factor * x, numbers) for x, numbers in self.terms))

    def times(self, column: Sequence[sympy.Expr]) -> tuple[sympy.Expr, ...]:
        """Its product with a value for each group."""
        parts = [[x * row for row in _product(numbers, column)] for x, numbers in self.terms]
        return tuple(sympy.Add(*row) for row in zip(*parts, strict=True))


def of_numbers(rows: Any, size: int) -> Matrix | None:
    """A square of that size as a Matrix, if it is large and holds only finite numbers."""
    if size <= products.FEW_TERMS or not _is_row(rows, size):
        return None
    cells = [cell for row in rows if _is_row(row, size) for cell in row]
    is_number = (type(x) in (int, float) or isinstance(x, sympy.Rational) for x in cells)
    if len(cells) < size**2 or not all(is_number) or not all(abs(x) < 10**308 for x in cells):
        return None
    return Matrix(((sympy.S.One, np.array(cells, float).reshape(size, size)),))


def _is_row(value: object, size: int) -> bool:
    return isinstance(value, list | tuple) and len(value) == size


def _product(numbers: Floats, column: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Groups that do not reach each other get separate nodes, since their troughs may differ.

    Negative entries are written out, so that they are seen to be losses.
    """
    left, terms = numbers.copy(), [list[sympy.Expr]() for _ in numbers]
    for part in components(numbers > 0):
        block = np.maximum(numbers[:, part], 0.0)
        if len(rows := np.flatnonzero((block > 0).sum(axis=1) > products.FEW_TERMS)):
            weights, entries = Weights(block[rows]), Column(*(column[j] for j in part))
            left[np.ix_(rows, np.array(part))] -= block[rows]
            for k, i in enumerate(rows):
                terms[i].append(RowProduct(k, weights, entries))
    for i, j in np.argwhere(left):
        terms[i].append(exact(left[i, j]) * column[j])
    return [sympy.Add(*row) for row in terms]
