"""Sets a model's equations as MathML, which browsers show without outside fonts or scripts."""

import math
import re
from html import escape, unescape

import sympy
from latex2mathml.converter import convert

from episweep.model.printing.latex import derivative_latex, latex
from episweep.model.symbolic import Model

#: Equations with more operations than this would swamp the page.
MOST_OPERATIONS = 3000


def mathml(text: str) -> str:
    """Convert LaTeX to markup that is safe to put on a page."""
    markup = convert(rf"\displaystyle {text}")
    markup = markup.replace(' xmlns="http://www.w3.org/1998/Math/MathML"', "")
    # The converter leaves characters such as < in text as they are.
    leaves = r"(<(m[ion]|mtext)\b[^>]*(?<!/)>)(.*?)(</\2>)"
    return re.sub(leaves, lambda m: m[1] + escape(unescape(m[3])) + m[4], markup)


def compartments(model: Model) -> dict[str, str]:
    """Return, for each state, the name that it was written under: `S` for `S_child`."""
    return {state: model.origins[state].name for state in model.states}


def group_count(model: Model) -> int:
    """Return the number of the model's groups; 0 if it has none."""
    return math.prod(map(len, model.axes)) if model.axes else 0


def equations(model: Model) -> list[tuple[str, str]]:
    """Return the two sides of each compartment's equation; none if they are too long.

    A compartment with groups is shown by its first.
    """
    first: dict[str, tuple[str, sympy.Expr]] = {}
    for (state, compartment), rate in zip(compartments(model).items(), model.rates, strict=True):
        first.setdefault(compartment, (state, rate))
    if sum(sympy.count_ops(rate) for _, rate in first.values()) > MOST_OPERATIONS:
        return []
    sides = ((derivative_latex(state), latex(rate, model)) for state, rate in first.values())
    return [(mathml(left), mathml(f"{{}} = {right}")) for left, right in sides]
