"""Three-valued logic on arrays: a statement is true, false, or cannot be told at each point."""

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
        """An expression's values. Claims share their definitions, which are computed once."""
        return computer(self.values)


def margin(statement: sympy.Basic, evidence: Evidence, *, ties_hold: bool = False) -> Floats:
    """How clearly `statement` holds: positive where true, negative where false, else NaN.

    It is the relative gap between the sides, joined by Kleene's three-valued logic, and has the
    broadcast shape of the values.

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
    return -reduce(_both, [-part for part in parts])


def _both(first: Floats, second: Floats) -> Floats:
    """One false part makes the whole false, even if the other cannot be told."""
    known = np.fmin(first, second)
    return np.where(known < 0, known, np.minimum(first, second))


def _compare(comparison: Relational, evidence: Evidence, ties_hold: bool) -> Floats:
    names = [symbol.name for symbol in comparison.free_symbols]
    gap = _relative_gap(comparison.lhs, comparison.rhs, evidence)
    # `where` would pass over a missing value in its condition.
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
    at_tie = np.where(gap == 0, -ROUNDING if strict else ROUNDING, np.nan)
    if ties_hold and not strict:
        at_tie = np.array(ROUNDING)
    return np.where(tied, at_tie, gap if comparison.rel_op.startswith(">") else -gap)


def _relative_gap(left: sympy.Expr, right: sympy.Expr, evidence: Evidence) -> Floats:
    """(left - right) over the size of their terms, so that `a - b > 0` and `a > b` agree."""
    lefts, rights = (
        [np.asarray(evidence.compute(term), float) for term in sympy.Add.make_args(side)]
        for side in (left, right)
    )
    with np.errstate(all="ignore"):
        gap = reduce(np.add, lefts) - reduce(np.add, rights)
        size = reduce(np.add, map(np.abs, lefts + rights))
        return np.where((gap == 0) | np.isinf(gap), np.sign(gap), gap / size)
