"""Parses the text of an expression into a tree. Nothing is evaluated here.

It accepts what is pasted from a paper, such as − and ×, and its errors know the usual habits of
other languages.
"""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

MAX_LENGTH = 100_000
MAX_NESTING = 100

NAME = re.compile(r"[^\W\d]\w*")
KEYWORDS = ("and", "or", "not")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")

#: The operators by precedence, loosest first. The empty level is that of a sign before a value,
#: which binds less tightly than a power: -2^2 is -4.
_LEVELS = (("or",), ("and",), ("not",), COMPARISONS, ("+", "-"), ("*", "/"), ("@",), (), ("^",))
_LEVEL_OF = {sign: level for level, signs in enumerate(_LEVELS) for sign in signs if sign != "not"}
_NOT = _LEVELS.index(("not",))
_SIGN = _LEVELS.index(())

_PASTED = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("“”„‘’'", '"')
    | {"≤": "<=", "≥": ">=", "≠": "!="}
)
_SUPERSCRIPT = re.compile("⁻?[⁰¹²³⁴-⁹]+")
#: The one spelling of a date that the grammar has. Others are respelt as a file is loaded.
ISO_DATE = re.compile(
    r"(?<![\w.])(?:\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?|(?:1[6-9]|2[01])\d\d-[01]\d-[0-3]\d)"
    r"(?![\w.])"
)
_TOKEN = re.compile(
    rf"(?P<date>{ISO_DATE.pattern})"
    r"|(?P<number>(?:[0-9]+(?:_[0-9]{3})*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf'|(?P<name>{NAME.pattern})|(?P<label>"[^"]*")|(?P<sign>[<>=!]=|\S)'
)
#: A value with a unit of time after it, as in "5 days" or "0.2 per day".
_WITH_UNIT = re.compile(r"(.*[\d)])\s*(?:per )?(?:day|week|month|year|hour|yr|d)s?(?:\^\(?-1\)?)?")
_UNITS_GO = "A unit may be noted as {value: ..., units: ...}."
_FIXES = {
    "=": "Compare with '=='. To name a value, write 'name: value'.",
    "&": "Write 'and'.",
    "|": "Write 'or', or abs(x).",
    "!": "Write 'not'.",
    "%": "Write a percentage as a fraction, and a remainder as mod(a, b).",
    ",": "Write decimals with a point, and no separator between thousands.",
    "[": "Group terms with round brackets. One group's value is written like S_child.",
    "{": "Group terms with round brackets.",
    "\\": "Write names without LaTeX: beta, or β.",
    "√": "Write sqrt(x).",
    "if": "Write where(condition, a, b).",
}


class ExpressionError(ValueError):
    """A mistake in one expression. The code that catches it adds the file and the line."""

    def __init__(self, cause: str, fix: str | None = None) -> None:
        super().__init__(cause)
        self.cause = cause
        self.fix = fix


@dataclass(frozen=True)
class Node:
    """A node in the tree of an expression."""

    #: A leaf is a `number`, a `date`, a `name` or a quoted `label`. The others are a `call`, a
    #: `prefix` such as -x, a `chain` of operators of one precedence, or a `list` by group.
    kind: str
    #: A leaf as it is written, the name of a function, or the sign of a prefix.
    text: str = ""
    arguments: tuple["Node", ...] = ()
    #: Of a chain such as a - b + c, the signs between its arguments. Long sums stay flat.
    signs: tuple[str, ...] = ()

    def walk(self) -> Iterator["Node"]:
        """Yields this node and all below it, in the order in which they are written."""
        pending = [self]
        while pending:
            node = pending.pop()
            yield node
            pending.extend(reversed(node.arguments))


def fold(name: str) -> str:
    """Returns a name in Unicode's NFKC form, in which the micro sign and mu are the same."""
    return unicodedata.normalize("NFKC", name)


def plain_signs(text: str) -> str:
    """Rewrites typeset minus signs, products, quotes and superscripts as they would be typed."""
    return _SUPERSCRIPT.sub(lambda power: f"^({fold(power[0])})", text).translate(_PASTED)


def names_in(text: str) -> list[str]:
    """Lists the names that a text uses as values, even if it does not parse."""
    pairs = pairwise(_Parser(plain_signs(text)).tokens)
    return [token.text for token, after in pairs if token.kind == "name" and after.text != "("]


def parse(text: str) -> Node:
    """Returns the tree of an expression, or raises an ExpressionError."""
    if len(text) > MAX_LENGTH:
        raise ExpressionError(f"the expression is longer than the limit of {MAX_LENGTH} characters")
    parser = _Parser(plain_signs(text).replace("**", "^"))
    try:
        tree = parser.expression(0)
        parser.expect("")
    except ExpressionError as error:
        raise ExpressionError(error.cause, _habit(text) or error.fix) from None
    return tree


def _habit(text: str) -> str | None:
    """Returns the fix for text that is written as on paper, or in another language."""
    if match := re.match(r"\s*(?:d(\w+)/dt|(\w+)'?)\s*=(?!=)\s*(.*)", text):
        return f"Write only what follows the '=', as in '{match[1] or match[2]}: {match[3]}'."
    if match := re.search(r"\b(?:np|numpy|math|jnp|sympy|sp|torch|tf|pt|Math)\.(\w+)", text):
        return f"Write {match[1]}, with no '{match[0].removesuffix(match[1])}' before it."
    if match := _WITH_UNIT.fullmatch(text.strip()):
        return f"Write {match[1]} alone, in the model's unit of time. {_UNITS_GO}"
    if match := re.search(r"\b([^\W\d]\w*)\.(\w+)", text):
        return f"A name has no '.': write {match[1]}_{match[2]}."
    return None


class _Token(NamedTuple):
    kind: str
    text: str


class _Parser:
    """A parser by precedence climbing, over the tokens of one expression."""

    def __init__(self, text: str) -> None:
        found = [_Token(str(match.lastgroup), match[0]) for match in _TOKEN.finditer(text)]
        self.tokens = [*found, _Token("end", "")]
        self.position = 0
        self.nesting = 0

    @property
    def next(self) -> _Token:
        return self.tokens[self.position]

    def take(self) -> _Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def expression(self, loosest: int) -> Node:
        """Parses as far as the operators bind at least as tightly as the level `loosest`."""
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            cause = f"the expression is nested deeper than the limit of {MAX_NESTING}"
            raise ExpressionError(cause)
        left = self.operand()
        while (level := _LEVEL_OF.get(self.next.text, -1)) >= loosest:
            arguments, signs = [left], []
            while self.next.text in _LEVELS[level]:
                signs.append(self.take().text)
                # Powers group from the right.
                arguments.append(self.expression(_SIGN if signs[-1] == "^" else level + 1))
            left = Node("chain", arguments=tuple(arguments), signs=tuple(signs))
        self.nesting -= 1
        return left

    def operand(self) -> Node:
        """Parses one value: a leaf, a call, a prefix, or an expression in brackets."""
        kind, text = self.next
        if text in ("-", "+", "not"):
            self.take()
            return Node("prefix", text, (self.expression(_NOT if text == "not" else _SIGN),))
        if text == "(":
            self.take()
            inner = self.expression(0)
            self.expect(")")
            return inner
        if kind in ("sign", "end") or text in KEYWORDS:
            raise self.missing_value()
        self.take()
        if kind == "name" and self.next.text == "(":
            return Node("call", text, self.arguments())
        return Node(kind, text.strip('"'))

    def arguments(self) -> tuple[Node, ...]:
        """Parses the arguments of a call, from its opening bracket to its closing one."""
        arguments: list[Node] = []
        while not arguments or self.next.text == ",":
            self.take()
            arguments.append(self.expression(0))
        self.expect(")")
        return tuple(arguments)

    def missing_value(self) -> ExpressionError:
        text = self.next.text
        if self.position == 0 and not text:
            return ExpressionError("the expression is empty")
        if not text:
            return ExpressionError(f"a value is missing after '{self.tokens[-2].text}'")
        return ExpressionError(f"expected a number or a name, not '{text}'", _FIXES.get(text))

    def expect(self, wanted: str) -> None:
        """Takes the `wanted` token, which is empty for the end, or says what is wrong instead."""
        before = self.tokens[self.position - 1].text
        kind, text = self.take()
        if text == wanted:
            return
        if kind == "end":
            raise ExpressionError("a '(' is never closed", "Add the ')'.")
        if text == ")":
            raise ExpressionError("a ')' has no '(' before it")
        if text not in _FIXES and (kind in ("name", "number", "date") or text == "("):
            cause = f"an operator is missing between '{before}' and '{text}'"
            raise ExpressionError(cause, f"Products need a '*': {before}*{text}")
        raise ExpressionError(f"'{text}' cannot stand here in an expression", _FIXES.get(text))
