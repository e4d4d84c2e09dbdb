"""Sets the pieces of a model's description as plain text or as LaTeX."""

import textwrap
from collections.abc import Sequence
from typing import TypeAlias

import sympy

from episweep.model.printing.latex import derivative_latex, escape, latex, name_latex, number_latex
from episweep.model.printing.text import in_model_order
from episweep.model.symbolic import Model

#: A formula or a number.
Value: TypeAlias = sympy.Basic | complex
Row = Sequence[str]

_WIDTH = 100
_DIGITS = 7
#: amsmath's limit.
_MOST_COLUMNS = 10


class Text:
    """Sets a description as plain text, with formulas in the syntax of a model file.

    `words`, `name` and `value` make pieces, which `paragraph`, `equations` and `table` lay out.
    """

    r0 = "R0"

    def __init__(self, model: Model) -> None:
        self._model = model

    def words(self, text: str) -> str:
        """Prose from a model file, escaped as the format needs."""
        return text

    def name(self, name: str) -> str:
        """The name of a state or a parameter."""
        return name

    def derivative(self, state: str) -> str:
        """The time derivative of a state."""
        return f"d{state}/dt"

    def entry(self, matrix: str, row: str, column: str) -> str:
        """The name of one entry of a matrix."""
        return f"{matrix}[{row}, {column}]"

    def value(self, value: Value) -> str:
        """A formula or a number. A complex number stands for its conjugate pair."""
        if isinstance(value, sympy.Basic):
            return self._formula(value)
        if value.imag:
            return f"{self._number(value.real)} {self._pair(self._number(abs(value.imag)))}"
        return self._number(value.real + 0.0)

    def inline(self, piece: str) -> str:
        """A name or a value, to stand among words or in a table."""
        return piece

    def heading(self, text: str) -> str:
        """The heading of a section."""
        return f"{text}\n{'-' * len(text)}"

    def paragraph(self, text: str) -> str:
        """A paragraph, wrapped to the width of a line."""
        return textwrap.fill(text, _WIDTH, break_on_hyphens=False)

    def equations(self, rows: Sequence[Row]) -> str:
        """Aligned equations. Each row is a left side and the things that it equals."""
        width = max(len(row[0]) for row in rows)
        return "\n".join(f"  {' = '.join([left.ljust(width), *rest])}" for left, *rest in rows)

    def table(self, rows: Sequence[Row]) -> str:
        """A table whose first row is the header."""
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip() for row in rows)

    def matrix(self, name: str, matrix: sympy.Matrix, states: Sequence[str]) -> str:
        """A matrix over `states`: as a grid, or as its non-zero entries if that is too wide."""
        cells = [[self.value(entry) for entry in row] for row in matrix.tolist()]
        rows = [[state, *row] for state, row in zip(states, cells, strict=True)]
        grid = self.table([[f"{name}:", *states], *rows])
        is_narrow = max(map(len, grid.splitlines())) <= _WIDTH
        return grid if is_narrow else self._entries(name, matrix, states)

    def _entries(self, name: str, matrix: sympy.Matrix, states: Sequence[str]) -> str:
        rows = [
            [self.entry(name, states[row], states[column]), self.value(entry)]
            for (row, column), entry in sorted(matrix.todok().items())
        ]
        return self.equations(rows or [[name, "0"]])

    def _formula(self, formula: sympy.Basic) -> str:
        divisors = [x for x in sympy.Mul.make_args(formula) if x.is_Pow and x.exp == -1]
        if len(divisors) < 2:
            return in_model_order(formula, self._model)
        # One denominator reads better than a chain of divisions.
        above = sympy.Mul(*(x for x in formula.args if x not in divisors))
        below = sympy.Mul(*(x.base for x in divisors))
        top, bottom = (in_model_order(x, self._model) for x in (above, below))
        return f"({top})/({bottom})" if above.is_Add else f"{top}/({bottom})"

    def _number(self, number: float) -> str:
        return f"{number:.{_DIGITS}g}"

    def _pair(self, imaginary: str) -> str:
        return f"+/- {imaginary}i"


class Latex(Text):
    """Sets a description as LaTeX, which needs amsmath."""

    r0 = r"\mathcal{R}_0"

    def words(self, text: str) -> str:
        # pdfLaTeX knows Greek letters only in mathematics.
        is_greek = {c: c.isalpha() and name_latex(c) != c for c in text}
        return "".join(f"${name_latex(c)}$" if is_greek[c] else escape(c) for c in text)

    def name(self, name: str) -> str:
        return name_latex(name)

    def derivative(self, state: str) -> str:
        return derivative_latex(state)

    def entry(self, matrix: str, row: str, column: str) -> str:
        return f"{matrix}_{{{name_latex(row)},{name_latex(column)}}}"

    def inline(self, piece: str) -> str:
        return f"${piece}$"

    def heading(self, text: str) -> str:
        return rf"\subsection*{{{self.words(text)}}}"

    def equations(self, rows: Sequence[Row]) -> str:
        lines = (f"  {left} &= {' = '.join(rest)}" for left, *rest in rows)
        return "\\begin{align*}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"

    def table(self, rows: Sequence[Row]) -> str:
        header, *lines = (f"  {' & '.join(row)} \\\\" for row in rows)
        start = rf"\begin{{center}}\begin{{tabular}}{{{'l' * len(rows[0])}}}"
        return "\n".join([start, rf"{header} \hline", *lines, r"\end{tabular}\end{center}"])

    def matrix(self, name: str, matrix: sympy.Matrix, states: Sequence[str]) -> str:
        if len(states) > _MOST_COLUMNS:
            return self._entries(name, matrix, states)
        return rf"\[ {name} = {self.value(matrix.as_immutable())} \]"

    def _formula(self, formula: sympy.Basic) -> str:
        return latex(formula, self._model)

    def _number(self, number: float) -> str:
        return number_latex(number, _DIGITS)

    def _pair(self, imaginary: str) -> str:
        return rf"\pm {imaginary} \, i"
