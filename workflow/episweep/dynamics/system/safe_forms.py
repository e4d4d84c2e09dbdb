"""Forms of a rate that have the same value, and stay finite where the written one would not."""

from collections.abc import Mapping

import sympy


def without_overflow(node: sympy.Basic) -> sympy.Basic:
    """Keeps logistic switches such as `1/(1 + exp(u))` and `log(1 + exp(u))` finite for any u.

    The largest exponential is taken out of the sum, as in log-sum-exp.
    """
    if not node.has(sympy.exp):
        return node
    parts = tuple(map(without_overflow, node.args))
    if parts != node.args:
        node = _merged(sympy.Mul(*parts)) if node.is_Mul else node.func(*parts)
    if not (isinstance(node, sympy.log) or (node.is_Pow and node.exp.could_extract_minus_sign())):
        return node
    terms = sympy.Add.make_args(node.args[0])
    exponents = list(dict.fromkeys(map(_exponent, terms)))
    if len(exponents) < 2 or any(term.could_extract_minus_sign() for term in terms):
        return node
    top = sympy.Max(*exponents, evaluate=False)
    rest = sympy.Add(*(_merged(term * sympy.exp(-top)) for term in terms))
    return sympy.exp(node.exp * top) * rest**node.exp if node.is_Pow else top + sympy.log(rest)


def _exponent(term: sympy.Expr) -> sympy.Expr:
    return sympy.Add(*(x.args[0] for x in sympy.Mul.make_args(term) if isinstance(x, sympy.exp)))


def _merged(term: sympy.Expr) -> sympy.Expr:
    """A product with its exponentials as one."""
    others = (x for x in sympy.Mul.make_args(term) if not isinstance(x, sympy.exp))
    return sympy.Mul(*others, sympy.exp(_exponent(term)))


def with_safe_roots(node: sympy.Expr, initial: Mapping[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    """Takes a root of a used-up state as 0, since it may end a rounding error below zero.

    One that truly turns negative has a status. That holds unless its `initial` value is negative.
    """
    roots = (x for x in node.atoms(sympy.Pow) if x.base in initial and not x.exp.is_Integer)
    used_up = {x: (x.base < 0) & (initial[x.base] >= 0) for x in roots}
    return node.xreplace({x: sympy.Piecewise((0, when), (x, True)) for x, when in used_up.items()})
