"""Turns each jump of a rate with the state into a steep, narrow ramp.

Where the flow on both sides of a threshold points at it, an orbit slides along it (Filippov 1988).
On a ramp that is an ordinary stiff motion, and a rest on the threshold is an ordinary equilibrium.
"""

from collections.abc import Collection

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import generic_values
from episweep.model.contents import found_in, reads
from episweep.model.numeric import compute

_RISING = (sympy.StrictGreaterThan, sympy.GreaterThan)
_STRICT = (sympy.StrictGreaterThan, sympy.StrictLessThan)


def _is_threshold(node: sympy.Basic, states: Collection[sympy.Symbol]) -> bool:
    """Whether a node compares states with a level. `I > 0` has no size to give a ramp a width."""
    is_inequality = isinstance(node, Relational) and not is_equality(node)
    return is_inequality and reads(node, *states) and (node.lhs - node.rhs).is_Add


def excess_of(inequality: Relational) -> sympy.Expr:
    """What is positive where the inequality holds."""
    return (inequality.lhs - inequality.rhs) * (1 if isinstance(inequality, _RISING) else -1)


def is_equality(relation: Relational) -> bool:
    return relation.rel_op in ("==", "!=")


def signal_of(relation: Relational) -> sympy.Expr:
    """What is positive where a relation holds, and negative where it does not."""
    if is_equality(relation):
        return _pieces((1, relation), (-1, True))
    return excess_of(relation)


def ramp_width(excess: sympy.Expr) -> sympy.Expr:
    """The width of the ramp on which this excess passes zero, by the size of its terms."""
    return sympy.Float(th.RAMP) * sympy.Add(*map(abs, excess.args)) + sympy.Float(1e-100)


def _truth(condition: sympy.Basic, states: Collection[sympy.Symbol]) -> sympy.Expr:
    """How true a condition is, from 0 to 1, rising linearly across each threshold's ramp.

    Where the two sides are equal it is that of the condition itself.
    """
    if _is_threshold(condition, states):
        excess = excess_of(condition)
        width = ramp_width(excess)
        if isinstance(condition, _STRICT):
            return _pieces(
                (0, _at_most(excess, 0)), (1, _at_most(width, excess)), (excess / width, True)
            )
        return _pieces(
            (1, _at_most(0, excess)), (0, _at_most(excess, -width)), (1 + excess / width, True)
        )
    if isinstance(condition, sympy.And):
        return sympy.Mul(*(_truth(part, states) for part in condition.args))
    if isinstance(condition, sympy.Or):
        return 1 - sympy.Mul(*(1 - _truth(part, states) for part in condition.args))
    if isinstance(condition, sympy.Not):
        return 1 - _truth(condition.args[0], states)
    return _pieces((1, condition), (0, True))


def _surely(condition: sympy.Basic, holds: bool, states: Collection[sympy.Symbol]) -> sympy.Basic:
    """The condition that `_truth` is 1 if it `holds`, and else that it is 0.

    To compare that number instead would make SymPy list all its cases.
    """
    if _is_threshold(condition, states):
        excess = excess_of(condition)
        width = ramp_width(excess)
        low, high = (0, width) if isinstance(condition, _STRICT) else (-width, 0)
        return _at_most(high, excess) if holds else _at_most(excess, low)
    if isinstance(condition, sympy.And | sympy.Or):
        join = sympy.And if isinstance(condition, sympy.And) == holds else sympy.Or
        return join(*(_surely(part, holds, states) for part in condition.args))
    if isinstance(condition, sympy.Not):
        return _surely(condition.args[0], not holds, states)
    return condition if holds else ~condition


def _at_most(low: object, high: object) -> sympy.Basic:
    return sympy.LessThan(low, high, evaluate=False)


def _pieces(*pieces: tuple[object, object]) -> sympy.Expr:
    return sympy.Piecewise(*pieces, evaluate=False)


def _is_continuous(
    gap: sympy.Expr, condition: sympy.Basic, states: Collection[sympy.Symbol]
) -> bool:
    """Whether the `gap` between two branches closes on the threshold, as at a capacity."""
    if not isinstance(condition, Relational):
        return False
    excess = condition.lhs - condition.rhs
    names = sorted(x.name for x in gap.free_symbols | excess.free_symbols)
    values = dict(zip(names, generic_values(len(names), 4), strict=True))
    state = min(excess.free_symbols & {*states}, key=str)
    crossing = values[state.name] - compute(excess / excess.diff(state), values)
    on_it = values | {state.name: crossing}
    closes = np.abs(compute(gap, on_it)) <= th.CONSERVED * np.abs(compute(gap, values))
    return bool(np.all(closes & (np.abs(compute(excess, on_it)) < th.CONSERVED)))


def with_ramps(node: sympy.Basic, states: Collection[sympy.Symbol]) -> sympy.Basic:
    """The expression with its branches blended within RAMP of each threshold."""
    if not found_in(node, sympy.Piecewise) or not reads(node, *states):
        return node
    if not isinstance(node, sympy.Piecewise):
        parts = tuple(with_ramps(part, states) for part in node.args)
        return node if parts == node.args else node.func(*parts)
    if node.args[-1].cond != sympy.true:
        return node
    rest, changed = with_ramps(node.args[-1].expr, states), False
    for piece, condition in reversed(node.args[:-1]):
        value = with_ramps(piece, states)
        jumps = any(_is_threshold(part, states) for part in found_in(condition, Relational))
        if jumps and not _is_continuous(value - rest, condition, states):
            truth = _truth(condition, states)
            blend = truth * value + (1 - truth) * rest
            is_true, is_false = _surely(condition, True, states), _surely(condition, False, states)
            rest = _pieces((value, is_true), (rest, is_false), (blend, True))
            changed = True
        else:
            rest = _pieces((value, condition), (rest, True))
            changed |= value != piece
    return rest if changed else node


def has_steps(node: sympy.Basic, states: Collection[sympy.Symbol]) -> bool:
    """Whether the expression may jump with the state in a way that no ramp smooths."""
    conditions = (part for part in found_in(node, Relational) if not _is_threshold(part, states))
    steps = found_in(node, sympy.floor, sympy.ceiling, sympy.sign)
    return any(reads(part, *states) for part in (*conditions, *steps))
