"""Large matrices of numbers, which stay arrays while they are scaled, added and multiplied.

Written out entry by entry, a contact matrix would make a model grow with the square of its groups.
This module also builds `eigenvalue(M)` for any matrix: as a number, as a multiple of one, or else
as a node that NumPy computes.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.model import products
from episweep.model.analysis.graphs import components
from episweep.model.axes import Axes, Indexed
from episweep.model.eigenvalues import Cells, Eigenvalue, MatrixTerms, spectral_radius
from episweep.model.expansion.operations import absolute
from episweep.model.numeric import compute
from episweep.model.products import Column, RowProduct, Weights, exact
from episweep.model.symbolic import symbols_in
from episweep.text.syntax import ExpressionError


class ScaledArray(NamedTuple):
    """One term of a `Matrix`: an expression times numbers on (row, column)."""

    factor: sympy.Expr
    numbers: Floats


@dataclass(frozen=True, eq=False)
class Matrix:
    """A sum of square matrices of numbers, each times an expression."""

    #: The axis of its rows, and that of its columns.
    axes: Axes
    terms: tuple[ScaledArray, ...]

    @classmethod
    def of_numbers(cls, axes: Axes, numbers: Floats) -> "Matrix":
        return cls(axes, (ScaledArray(sympy.S.One, numbers),))

    def __len__(self) -> int:
        return len(self.axes[0])

    @cached_property
    def entries(self) -> Indexed[sympy.Expr]:
        """Its entries as expressions, for what can only be done entry by entry."""
        entries = (
            sympy.Add(*(factor * exact(numbers.item(i, j)) for factor, numbers in self.terms))
            for i, j in np.ndindex(len(self), len(self))
        )
        return Indexed(self.axes, tuple(entries))

    def scaled(self, by: sympy.Expr) -> "Matrix":
        terms = tuple(ScaledArray(by * factor, numbers) for factor, numbers in self.terms)
        return replace(self, terms=terms)

    def times(self, column: Sequence[sympy.Expr]) -> Indexed[sympy.Expr]:
        """Return its product with a value for each group."""
        by_term = [
            [factor * row for row in _product(numbers, column)] for factor, numbers in self.terms
        ]
        rows = zip(*by_term, strict=True)
        return Indexed(self.axes[:1], tuple(sympy.Add(*row) for row in rows))


def as_large_matrix(entries: Indexed[sympy.Basic]) -> Matrix | None:
    """Return the entries of a matrix as a `Matrix`, if they are many and all finite numbers."""
    size = len(entries.axes[0])
    if size <= products.FEW_TERMS:
        return None
    if not all(isinstance(x, sympy.Rational) and abs(x) < 10**308 for x in entries.values):
        return None
    return Matrix.of_numbers(entries.axes, np.array(entries.values, float).reshape(size, size))


def _product(numbers: Floats, column: Sequence[sympy.Expr]) -> list[sympy.Expr]:
    """Return `numbers @ column`, with each long row as one `RowProduct`.

    Groups that do not reach each other get separate nodes, since their troughs may differ.
    Negative entries are written out, so that they are seen to be losses.
    """
    remaining = numbers.copy()
    terms: list[list[sympy.Expr]] = [[] for _ in numbers]
    for connected in components(numbers > 0):
        block = np.maximum(numbers[:, connected], 0.0)
        long_rows = np.flatnonzero((block > 0).sum(axis=1) > products.FEW_TERMS)
        if not len(long_rows):
            continue
        weights = Weights(block[long_rows])
        entries = Column(*(column[j] for j in connected))
        remaining[np.ix_(long_rows, np.array(connected))] -= block[long_rows]
        for k, i in enumerate(long_rows):
            terms[i].append(RowProduct(k, weights, entries))
    for i, j in np.argwhere(remaining):
        terms[i].append(exact(remaining[i, j]) * column[j])
    return [sympy.Add(*row) for row in terms]


def leading_eigenvalue(
    matrix: Matrix | Indexed[sympy.Expr], text: str, rules: Mapping[str, sympy.Expr]
) -> sympy.Expr:
    """Return the spectral radius of a matrix that was written as `text`.

    No entry may be negative at the defaults of the parameters, which have these `rules`.
    """
    by_factor = _by_factor(matrix)
    if not by_factor:
        return sympy.S.Zero
    factors = list(by_factor)
    terms = MatrixTerms(text, len(matrix.axes[0]), list(by_factor.values()))
    defaults = _known_defaults(rules)
    if all(x.name in defaults for x in symbols_in(factors)):
        with np.errstate(all="ignore"):
            _check_signs(terms.matrix([float(compute(x, defaults)) for x in factors]), text)
    if len(factors) == 1 and factors[0].free_symbols:
        # A common factor comes out, which leaves plain arithmetic that a rate can hold.
        numbers = terms.matrix([1.0])
        numbers = -numbers if (numbers <= 0).all() else numbers
        _check_signs(numbers, text)
        return absolute(factors[0]) * exact(spectral_radius(numbers))
    return Eigenvalue(terms, *factors)


class _Contribution(NamedTuple):
    """A number times a factor, in one row and column."""

    factor: sympy.Expr
    place: tuple[int, int]
    number: float


def _by_factor(matrix: Matrix | Indexed[sympy.Expr]) -> dict[sympy.Expr, Cells]:
    """Split a matrix into a sum of matrices of numbers, by the factor of each."""
    sums: dict[sympy.Expr, Cells] = defaultdict(lambda: defaultdict(float))
    contributions = _of_terms(matrix) if isinstance(matrix, Matrix) else _of_entries(matrix)
    for factor, place, number in contributions:
        sums[factor][place] += number
    found = {}
    for factor, cells in sums.items():
        if nonzero := {place: number for place, number in cells.items() if number}:
            found[factor] = nonzero
    return found


def _of_terms(matrix: Matrix) -> Iterator[_Contribution]:
    for scale, numbers in matrix.terms:
        if scale == 0:
            continue
        content, factor = scale.as_content_primitive()
        for i, j in np.argwhere(numbers).tolist():
            yield _Contribution(factor, (i, j), float(content) * float(numbers[i, j]))


def _of_entries(matrix: Indexed[sympy.Expr]) -> Iterator[_Contribution]:
    width = len(matrix.axes[-1])
    entries = {divmod(k, width): x for k, x in enumerate(matrix.values) if x != 0}
    # SymPy has multiplied out (1 - closure)*C, so a common factor must be found again.
    split = {place: x.as_content_primitive() for place, x in entries.items()}
    if len({factor for _, factor in split.values()}) == 1:
        for place, (number, factor) in split.items():
            yield _Contribution(factor, place, float(number))
        return
    for place, entry in entries.items():
        for term in sympy.Add.make_args(entry):
            number, factor = term.as_coeff_Mul()
            yield _Contribution(factor, place, float(number))


def _known_defaults(rules: Mapping[str, sympy.Expr]) -> dict[str, Floats]:
    """Return the default values of those parameters that the rules so far settle."""
    values: dict[str, Floats] = {}
    for name, rule in rules.items():
        if all(x.name in values for x in rule.free_symbols):
            values[name] = compute(rule, values)
    return values


def _check_signs(numbers: Floats, text: str) -> None:
    if (numbers < 0).any():
        i, j = np.argwhere(numbers < 0)[0]
        cause = f"eigenvalue() takes no negative entries, but {text} has one"
        raise ExpressionError(cause, f"See row {i + 1}, column {j + 1}.")
