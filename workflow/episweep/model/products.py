"""Holds the product of a matrix of numbers and a value per group, with one node for each row.

All rows share the matrix and the column, so a model's size grows with its groups and not with their
square.
"""

from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.model.contents import found_in
from episweep.model.families import Family, families

#: A row with no more terms than this is written out.
FEW_TERMS = 8


class Weights(sympy.AtomicExpr):
    """A matrix (row, column) of numbers, none of them negative."""

    is_commutative = True
    values: Floats
    _content: tuple[object, ...]

    def __new__(cls, values: ArrayLike) -> Self:
        self = super().__new__(cls)
        self.values = np.array(values, float)
        self._content = (len(self.values), self.values.tobytes())
        return self

    def __getnewargs__(self) -> tuple[object, ...]:
        return (self.values,)

    def _hashable_content(self) -> tuple[object, ...]:
        return self._content

    def _sympystr(self, printer: object) -> str:
        return "weights"


class Column(sympy.Basic):
    """An expression for each group. It remembers what every row of a product asks of it."""

    is_commutative = True
    #: The last replacement that was asked for, and its result.
    _replaced: tuple[object, tuple["Column", bool]] | None = None

    def __new__(cls, *entries: sympy.Expr) -> "Column":
        return _column(entries)

    @cached_property
    def symbols(self) -> frozenset[sympy.Symbol]:
        return frozenset().union(*(entry.free_symbols for entry in self.args))

    @property
    def free_symbols(self) -> set[sympy.Symbol]:
        return set(self.symbols)

    @cached_property
    def filled(self) -> list[int]:
        """The places of the entries that are not 0."""
        return [j for j, entry in enumerate(self.args) if entry is not sympy.S.Zero]

    @cached_property
    def families(self) -> list[Family]:
        return families(self.args, lambda x: x.is_Symbol or isinstance(x, RowProduct))

    def _xreplace(self, rule: Any) -> tuple["Column", bool]:
        if self._replaced is None or self._replaced[0] != rule:
            self._replaced = dict(rule), super()._xreplace(rule)
        return self._replaced[1]


@lru_cache(maxsize=1024)
def _column(entries: tuple[sympy.Expr, ...]) -> Column:
    """Make a column. Equal ones are one object, which makes them quick to compare."""
    return sympy.Basic.__new__(Column, *entries)


@lru_cache(maxsize=1024)
def _derivative(column: Column, by: sympy.Symbol) -> Column:
    return Column(*(x.diff(by) if by in x.free_symbols else sympy.S.Zero for x in column.args))


class RowProduct(sympy.Expr):
    """`RowProduct(row, weights, column)` is that row of `weights @ column`.

    A column of constants gives a number instead, and one with few entries a plain sum.
    """

    is_commutative = True
    is_number = False

    def __new__(cls, row: int, weights: Weights, column: Column) -> Any:
        self = super().__new__(cls, sympy.Integer(row), weights, column)
        if not column.symbols:
            return exact(weights.values[int(row)] @ [*map(constant_value, column.args)])
        return self.written_out() if len(column.filled) <= FEW_TERMS else self

    @property
    def row(self) -> int:
        return int(self.args[0])

    @property
    def weights(self) -> Weights:
        return self.args[1]

    @property
    def column(self) -> Column:
        return self.args[2]

    def written_out(self) -> sympy.Expr:
        """Return the same as a plain sum."""
        row, column = self.weights.values[self.row], self.column
        return sympy.Add(*(exact(row[j]) * column.args[j] for j in column.filled if row[j]))

    def _eval_derivative(self, by: sympy.Symbol) -> sympy.Expr:
        return RowProduct(self.row, self.weights, _derivative(self.column, by))

    def _eval_is_real(self) -> bool:
        return True


def exact(value: float) -> sympy.Expr:
    """Return the shortest decimal that reads back as a float, as an exact fraction."""
    return sympy.Rational(repr(float(value))) if np.isfinite(value) else sympy.nan


@lru_cache(maxsize=2**12)
def constant_value(expression: sympy.Basic) -> float:
    """Return a constant as a float; NaN if it is not real."""
    return float(expression) if expression.is_extended_real else float("nan")


def written_out(node: sympy.Basic) -> sympy.Basic:
    """Return the expression with each row of a product as a plain sum."""
    rows = found_in(node, RowProduct)
    return written_out(node.xreplace({x: x.written_out() for x in rows})) if rows else node
