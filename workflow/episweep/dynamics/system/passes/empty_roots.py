"""Roots of states that have been used up, and so may be a rounding error below zero."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import sympy

from episweep.model.contents import found_in, reads

#: How far below zero, in parts of the population, a state still counts as empty under a root.
#: It lies beyond `negative_state`, so a state that truly turns negative gets that status first.
_OVERDRAWN = sympy.Rational(1, 10**9)
#: A state this close to zero on either side is empty, or it would bounce off its own root for ever.
_UNDERFLOWN = sympy.Float(1e-200)


def _roots(node: sympy.Basic, states: Sequence[sympy.Symbol]) -> set[sympy.Expr]:
    """The powers of the states in a node whose exponents may be fractional and positive."""
    powers = (x for x in found_in(node, sympy.Pow) if not x.exp.is_Integer)
    return {x for x in powers if not x.exp.is_negative and reads(x.base, *states)}


def _at_least_zero(x: sympy.Expr) -> sympy.Expr:
    return sympy.Max(0, x, evaluate=False)


class EmptyRoots:
    """Takes a root as 0 where its base is negative only because some states are just below zero.

    Further down it stays undefined, which makes the integrator reject a step that lands there.
    `rates` are those of the states that may be used up, and `initial` has every state.
    """

    def __init__(
        self,
        rates: Mapping[sympy.Symbol, sympy.Expr],
        initial: Mapping[sympy.Symbol, sympy.Expr],
    ) -> None:
        self._rates, self._initial, self._states = rates, initial, list(rates)

    @cached_property
    def _population(self) -> sympy.Expr:
        return sympy.Add(*map(_at_least_zero, self._initial.values()))

    def _depth(self, state: sympy.Symbol) -> sympy.Expr:
        """How far below zero the state is still empty."""
        # One that starts below zero is not a count, and its sign is meant.
        depth = _OVERDRAWN * self._population * sympy.Heaviside(self._initial[state], 1)
        rate = self._rates[state]
        if own := _roots(rate, [state]):
            # Such a rate is flat below zero, where the error estimate cannot see an overshoot. So
            # the state may pass only if something else drains it.
            gone = {x: sympy.S.Zero for x in own if x.base in (state, _at_least_zero(state))}
            at_zero = rate.xreplace(gone | {y: _at_least_zero(y) for y in self._states})
            depth *= sympy.Heaviside(-at_zero, 0)
        return depth + _UNDERFLOWN

    def _guarded(self, root: sympy.Expr) -> sympy.Expr:
        """The root, or 0 where its base changes sign within the depth of the states it reads."""
        read = [y for y in self._states if reads(root.base, y)]
        short = {y: sympy.Min(0, y + self._depth(y), evaluate=False) for y in read}
        raised = root.base.xreplace({y: sympy.Max(y, short[y], evaluate=False) for y in read})
        lowered = root.base.xreplace({y: y - _UNDERFLOWN for y in read})
        is_empty = sympy.And(
            # At zero itself the slope is kept, for R0.
            sympy.Or(*((y < _UNDERFLOWN) & sympy.Ne(y, 0) for y in read)),
            sympy.Le(lowered, 0, evaluate=False),
            sympy.Ge(raised, 0, evaluate=False),
            # A whole power is defined below zero, and smooth there.
            root.exp > sympy.floor(_at_least_zero(root.exp)),
        )
        return sympy.Piecewise((0, is_empty), (self(root.base) ** root.exp, True), evaluate=False)

    def __call__(self, node: sympy.Expr) -> sympy.Expr:
        """The expression with all such roots made safe."""
        return node.xreplace({root: self._guarded(root) for root in _roots(node, self._states)})
