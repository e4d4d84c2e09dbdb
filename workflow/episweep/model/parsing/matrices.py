"""Large matrices of numbers, which stay arrays while they are scaled, added and multiplied.

Also `eigenvalue(M)` of any matrix: a number, a multiple of one, or else a node that NumPy computes.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.model import products
from episweep.model.analysis.graphs import components
from episweep.model.eigenvalues import Cells, Eigenvalue, Layers, spectral_radius
from episweep.model.numeric import compute
from episweep.model.parsing.operations import absolute
from episweep.model.products import Column, RowProduct, Weights, exact
from episweep.model.symbolic import symbols_in
from episweep.text.syntax import ExpressionError

#: A factor, a row and a column, and the number by which the factor stands there.
_Part = tuple[sympy.Expr, tuple[int, int], float]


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


def leading_eigenvalue(matrix: Any, text: str, rules: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """That of a `Matrix` or of rows of expressions, which was written as `text`.

    No entry may be negative at the defaults of the parameters, which have these `rules`.
    """
    if not isinstance(matrix, Matrix) and any(len(row) != len(matrix) for row in matrix):
        raise ExpressionError("eigenvalue() takes a square matrix")
    by_factor = _by_factor(matrix)
    if not by_factor:
        return sympy.S.Zero
    factors, layers = list(by_factor), Layers(text, len(matrix), list(by_factor.values()))
    defaults = _defaults(rules)
    if all(x.name in defaults for x in symbols_in(factors)):
        with np.errstate(all="ignore"):
            _check_signs(layers.matrix([float(compute(x, defaults)) for x in factors]), text)
    if len(factors) == 1 and factors[0].free_symbols:
        # A common factor comes out, which leaves plain arithmetic that a rate can hold.
        numbers = layers.matrix([1.0])
        numbers = -numbers if (numbers <= 0).all() else numbers
        _check_signs(numbers, text)
        return absolute(factors[0]) * exact(spectral_radius(numbers))
    return Eigenvalue(layers, *factors)


def _by_factor(matrix: Any) -> dict[sympy.Expr, Cells]:
    """The matrix as a sum of matrices of numbers, by the factor of each."""
    sums: dict[sympy.Expr, Cells] = defaultdict(lambda: defaultdict(float))
    parts = _parts_of_terms(matrix) if isinstance(matrix, Matrix) else _parts_of_rows(matrix)
    for factor, place, number in parts:
        sums[factor][place] += number
    filled = {x: {at: n for at, n in cells.items() if n} for x, cells in sums.items()}
    return {factor: cells for factor, cells in filled.items() if cells}


def _parts_of_terms(matrix: Matrix) -> Iterator[_Part]:
    for scale, numbers in matrix.terms:
        content, factor = scale.as_content_primitive()
        for i, j in np.argwhere(numbers).tolist() if scale != 0 else ():
            yield factor, (i, j), float(content) * float(numbers[i, j])


def _parts_of_rows(rows: Any) -> Iterator[_Part]:
    entries = {(i, j): x for i, row in enumerate(rows) for j, x in enumerate(row) if x != 0}
    # SymPy has multiplied out (1 - closure)*C, so a common factor must be found again.
    split = {place: x.as_content_primitive() for place, x in entries.items()}
    if len({factor for _, factor in split.values()}) == 1:
        yield from ((factor, place, float(number)) for place, (number, factor) in split.items())
        return
    for place, entry in entries.items():
        for number, factor in (term.as_coeff_Mul() for term in sympy.Add.make_args(entry)):
            yield factor, place, float(number)


def _defaults(rules: Mapping[str, sympy.Expr]) -> dict[str, Floats]:
    """Those that the rules so far settle."""
    values: dict[str, Floats] = {}
    for name, rule in rules.items():
        if all(x.name in values for x in rule.free_symbols):
            values[name] = compute(rule, values)
    return values


def _check_signs(numbers: Floats, text: str) -> None:
    for i, j in np.argwhere(numbers < 0)[:1]:
        cause = f"eigenvalue() takes no negative entries, but {text} has one"
        raise ExpressionError(cause, f"See row {i + 1}, column {j + 1}.")
