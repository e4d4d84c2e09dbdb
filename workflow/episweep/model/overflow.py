"""Recognises expressions whose value is moderate although their parts may overflow.

In `exp(x)/(1 + exp(x))` both parts leave the range of doubles long before the quotient does. Such
nodes are computed by way of logarithms where plain arithmetic fails.
"""

from functools import lru_cache

import sympy

#: A population of 1e30 to this power is still a double.
_SAFE_POWER = 8
_SAFE_EXPONENT = 700
#: The product of two constants below 2 to this power is still a double.
_SAFE_BITS = 500


def binary_size(number: sympy.Rational) -> int:
    """Return roughly log2 of a fraction's size, however large or small that is."""
    return int(number.p.bit_length() - number.q.bit_length())


def _is_safe_exponent(x: sympy.Expr) -> bool:
    """Tell whether `exp(x)` is safe.

    It is if x is capped, or is a logarithm held above a floor, whose `exp` is just a state.
    """
    factor, rest = x.as_coeff_Mul()
    if isinstance(rest, sympy.Max):
        return bool(abs(factor) <= _SAFE_POWER) and all(part.is_Atom for part in rest.args)
    return isinstance(x, sympy.Min) and any(c.is_Number and c < _SAFE_EXPONENT for c in x.args)


@lru_cache(maxsize=2**14)
def may_be_extreme(node: sympy.Basic) -> bool:
    """Tell whether an exponential or a high power may make it overflow or underflow."""
    if node.is_Rational:
        return abs(binary_size(node)) > _SAFE_BITS
    if isinstance(node, sympy.exp):
        return not _is_safe_exponent(node.args[0])
    if node.is_Pow:
        is_low = node.exp.is_Number and abs(node.exp) <= _SAFE_POWER
        return not is_low or may_be_extreme(node.base)
    if isinstance(node, sympy.Piecewise):
        return any(may_be_extreme(piece) for piece, _ in node.args)
    return bool(node.is_Add or node.is_Mul) and any(map(may_be_extreme, node.args))


@lru_cache(maxsize=2**14)
def tames_extremes(node: sympy.Basic) -> bool:
    """Tell whether a node may make a moderate value out of extreme parts."""
    if isinstance(node, sympy.log):
        return may_be_extreme(node.args[0])
    if node.is_Pow:
        return may_be_extreme(node.base) and not (node.exp.is_Number and node.exp >= 1)
    if not node.is_Mul:
        return False
    extreme = [factor for factor in node.args if may_be_extreme(factor)]
    # A step, which the derivative of `min` or `max` holds, cancels an overflow with its zero.
    steps = [factor for factor in node.args if isinstance(factor, sympy.Heaviside)]
    return bool(extreme) and (len(extreme + steps) > 1 or tames_extremes(extreme[0]))
