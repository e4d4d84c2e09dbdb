"""Evaluates statements on arrays in three-valued logic: true, false, or cannot be told.

Each statement has a *margin*, which is positive where it is true, negative where it is false, and
NaN where it cannot be told. So `and` is the least of the margins and `or` the largest, and the size
of a margin says how clear the verdict is.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.model.numeric import computer
from episweep.outcomes import EXACT

#: The relative gap that rounding alone can open between the sides of a comparison.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Evidence:
    """What is known at some points. NaN is a value that is unresolved or undefined."""

    values: Mapping[str, Floats]
    #: The relative error that a value may have: 0 for a label or a count. Parameters have none.
    accuracy: Mapping[str, float] = field(default_factory=dict)

    @cached_property
    def compute(self) -> Callable[[sympy.Basic], Floats]:
        """A function that evaluates expressions. It remembers the definitions that claims share."""
        return computer(self.values)


def margin(statement: sympy.Basic, evidence: Evidence, *, ties_hold: bool = False) -> Floats:
    """Returns how clearly `statement` holds: positive where true, negative where false, else NaN.

    That is the relative gap between the sides of each comparison, joined by Kleene's three-valued
    logic. It has the broadcast shape of the values.

    A comparison whose sides differ by less than their accuracy cannot be told. With `ties_hold`,
    `<=` and `>=` get the benefit of that doubt, as a bound that is attained needs.
    """
    if isinstance(statement, Relational):
        return _compare(statement, evidence, ties_hold)
    if statement in (sympy.true, sympy.false):
        return np.array(np.inf if statement else -np.inf)
    if not isinstance(statement, sympy.And | sympy.Or):
        return margin(statement.to_nnf(simplify=False), evidence, ties_hold=ties_hold)
    parts = [margin(part, evidence, ties_hold=ties_hold) for part in statement.args]
    if isinstance(statement, sympy.And):
        return reduce(_both, parts)
    # By De Morgan's law, `a or b` is `not (not a and not b)`.
    return -reduce(_both, [-part for part in parts])


def _both(first: Floats, second: Floats) -> Floats:
    """Joins two margins by `and`. One false part decides, even if the other cannot be told."""
    known = np.fmin(first, second)
    return np.where(known < 0, known, np.minimum(first, second))


def _compare(comparison: Relational, evidence: Evidence, ties_hold: bool) -> Floats:
    """Returns the margin of one comparison, whose accuracy is that of the roughest value in it."""
    names = [symbol.name for symbol in comparison.free_symbols]
    gap = _relative_gap(comparison.lhs, comparison.rhs, evidence)
    # A `where` in the expression would pass over a missing value in its condition.
    for name in names:
        gap = np.where(np.isnan(evidence.values[name]), np.nan, gap)
    accuracy = max([ROUNDING, *(evidence.accuracy.get(name, 0) for name in names)])
    tied = np.abs(gap) <= accuracy
    if comparison.rel_op in ("==", "!="):
        # Two labels differ wholly or not at all, whatever their codes.
        if all(evidence.accuracy.get(name) == EXACT for name in names):
            gap = np.where(np.abs(gap) > 0, np.inf, gap)
        equal = np.where(tied, np.inf, -np.abs(gap))
        return equal if comparison.rel_op == "==" else -equal
    strict = comparison.rel_op in ("<", ">")
    if ties_hold and not strict:
        at_tie = np.array(ROUNDING)
    else:
        # Of the ties, only an exact one can be told.
        at_tie = np.where(gap == 0, -ROUNDING if strict else ROUNDING, np.nan)
    return np.where(tied, at_tie, gap if comparison.rel_op.startswith(">") else -gap)


def _relative_gap(left: sympy.Expr, right: sympy.Expr, evidence: Evidence) -> Floats:
    """Divides left - right by the size of their terms, so that `a - b > 0` and `a > b` agree."""

    def terms(side: sympy.Expr) -> list[Floats]:
        return [np.asarray(evidence.compute(term), float) for term in sympy.Add.make_args(side)]

    lefts, rights = terms(left), terms(right)
    with np.errstate(all="ignore"):
        gap = reduce(np.add, lefts) - reduce(np.add, rights)
        size = reduce(np.add, map(np.abs, lefts + rights))
        return np.where((gap == 0) | np.isinf(gap), np.sign(gap), gap / size)
