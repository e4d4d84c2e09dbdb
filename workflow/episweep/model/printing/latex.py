"""Writes a model's expressions as a paper would set them."""

import re
import unicodedata
from functools import reduce
from typing import NamedTuple

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set, tex_greek_dictionary

from episweep.model.eigenvalues import Eigenvalue
from episweep.model.products import RowProduct, exact
from episweep.model.series import TimeSeries
from episweep.model.symbolic import TIME, Model

_SETTINGS = {"order": "none", "mat_delim": "", "mat_str": "pmatrix", "ln_notation": True}
_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


class _Rank(NamedTuple):
    """What the factors of a product are sorted by."""

    is_variable: bool
    has_state: bool
    is_sum: bool
    #: The place in the model of the last name that it holds.
    place: int


class _Printer(LatexPrinter):
    """A LaTeX printer that puts gains before losses, and parameters before states."""

    def __init__(self, model: Model) -> None:
        super().__init__(_SETTINGS)
        names = (*model.parameter_rules, TIME.name, *model.states)
        self._places = {name: place for place, name in enumerate(names)}
        self._first_state = len(names) - len(model.states)

    def _rank(self, part: sympy.Basic) -> _Rank:
        places = (self._places.get(x.name, len(self._places)) for x in part.free_symbols)
        place = max(places, default=-1)
        return _Rank(
            is_variable=not part.is_Number,
            has_state=place >= self._first_state,
            is_sum=part.is_Add,
            place=place,
        )

    def _as_ordered_terms(self, total: sympy.Add, order: None = None) -> list[sympy.Expr]:
        return sorted(total.args, key=lambda x: (x.could_extract_minus_sign(), self._rank(x).place))

    def _print_Mul(self, product: sympy.Mul) -> str:
        constant, rest = product.as_coeff_Mul()
        above, below = sympy.fraction(rest, exact=True)
        text = self._factors(abs(constant), above, is_alone=below != 1)
        if below != 1:
            text = rf"\frac{{{text}}}{{{self._factors(sympy.S.One, below, is_alone=True)}}}"
        return f"- {text}" if constant < 0 else text

    def _factors(self, constant: sympy.Expr, product: sympy.Expr, is_alone: bool) -> str:
        """Print a constant times a product. A sum that `is_alone` in a fraction has no brackets."""
        factors = [x for x in (constant, *sympy.Mul.make_args(product)) if x != 1]
        if len(factors) < 2 and is_alone:
            return self._print(constant * product)
        texts = [
            self._add_parens(self._print(x)) if x.is_Add or x.is_Piecewise else self._print(x)
            for x in sorted(factors, key=self._rank)
        ]
        return reduce(_side_by_side, texts)

    def _print_Symbol(self, name: sympy.Symbol, style: str = "plain") -> str:
        return "t" if name == TIME else name_latex(name.name)

    def _print_TimeSeries(self, series: TimeSeries, exp: str | None = None) -> str:
        return f"{name_latex(series.samples.name)}(t)" + (f"^{{{exp}}}" if exp else "")

    def _print_Eigenvalue(self, node: Eigenvalue, exp: str | None = None) -> str:
        """Print its matrix as it was written, since matrices have no symbols."""
        matrix = re.sub(r"(?<![\w.])[^\W\d]\w*", lambda m: name_latex(m[0]), node.terms.text)
        matrix = matrix.replace("*", r" \cdot ").replace("^", r"\hat{\;}")
        text = rf"\operatorname{{eigenvalue}}\left({matrix}\right)"
        return f"{text}^{{{exp}}}" if exp else text

    def _print_RowProduct(self, product: RowProduct) -> str:
        """Print only its first and its last term."""
        row, entries = product.weights.values[product.row], product.column.args
        ends = (self._print(exact(row[j]) * entries[j]) for j in row.nonzero()[0][[0, -1]])
        return self._add_parens(r" + \dots + ".join(ends))

    def _print_Rational(self, number: sympy.Rational) -> str:
        # A file's decimals are held as exact fractions.
        is_decimal = number.q > 1 and (10**30 % number.q == 0 or number.q > 10**6)
        return self._print(number.evalf(15)) if is_decimal else super()._print_Rational(number)

    def _print_Float(self, number: sympy.Float) -> str:
        return number_latex(float(number), 15)


def _side_by_side(left: str, right: str) -> str:
    """Join two factors, with a dot or a space where they would read as one."""
    if right[0].isdigit():
        return rf"{left} \cdot {right}"
    has_word = right.startswith(r"\mathrm") or re.search(r"\\mathrm\{\w+\}$", left)
    return rf"{left} \, {right}" if has_word else f"{left} {right}"


def latex(expression: sympy.Basic, model: Model) -> str:
    """Return an expression in the symbols of `model` as LaTeX, without delimiters."""
    return _Printer(model).doprint(expression)


def derivative_latex(state: str) -> str:
    """Return the left side of a state's differential equation."""
    return rf"\frac{{d{name_latex(state)}}}{{dt}}"


def name_latex(name: str) -> str:
    """Return a name as LaTeX: `delta0` is Greek with a subscript, and a word is upright."""
    head, *tail = [part for part in re.split(r"_|(?<=[^\W\d])(?=\d+$)", name) if part] or [name]
    if not tail:
        return _word(head)
    return f"{_word(head)}_{{{','.join(map(_word, tail))}}}"


def number_latex(value: float, digits: int) -> str:
    """Return a number to `digits` significant digits, with any power of ten."""
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{value:.{digits}g}")


def escape(text: str) -> str:
    """Escape LaTeX's special characters in plain text."""
    return re.sub(r"[\\~^#$%&_{}]", lambda m: _ESCAPES.get(m[0], f"\\{m[0]}"), text)


def _word(word: str) -> str:
    """Print one part of a name: a Greek letter, a single character, or an upright word."""
    if word in tex_greek_dictionary:
        return tex_greek_dictionary[word]
    if word in greek_letters_set:
        return f"\\{word}"
    if not word.isascii():
        # pdfLaTeX has no Greek letters outside its commands.
        letters = [_word(_greek_name(c)) if _greek_name(c) else c for c in word]
        return letters[0] if len(word) == 1 else f"{{{' '.join(letters)}}}"
    is_bare = word.isdigit() or (word.isalpha() and len(word) == 1)
    return word if is_bare else rf"\mathrm{{{escape(word)}}}"


def _greek_name(letter: str) -> str:
    """Return the name of a Greek letter; empty for any other character."""
    described = unicodedata.name(unicodedata.normalize("NFKC", letter)[0], "")
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", described)
    if not match:
        return ""
    name = match[2].lower().replace("lamda", "lambda")
    return name if match[1] == "SMALL" else name.capitalize()
