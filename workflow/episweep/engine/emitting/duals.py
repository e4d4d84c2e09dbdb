"""Emits arithmetic on dual numbers: values that carry their derivatives forward.

This is automatic differentiation in forward mode. Derivatives that are known to be zero are left
out, so a sparse Jacobian costs little.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from episweep.engine import elementary
from episweep.engine.vector import Vector


class Dual(NamedTuple):
    """A value, and its non-zero derivatives by the number of their variable."""

    value: Vector
    partials: dict[int, Vector]


def chain(value: Vector, *links: tuple[Dual, Callable[[], Any]]) -> Dual:
    """Gives a function's `value` its derivatives, by the chain rule.

    Each link is an argument, and a function that emits the derivative by it or returns None for 1.
    That function is called only if the argument has derivatives itself.
    """
    partials: dict[int, Vector] = {}
    for argument, derivative in links:
        factor = derivative() if argument.partials else None
        for variable, inner in argument.partials.items():
            term = inner if factor is None else factor * inner
            partials[variable] = partials[variable] + term if variable in partials else term
    return Dual(value, partials)


def add(a: Dual, b: Dual) -> Dual:
    return chain(a.value + b.value, (a, lambda: None), (b, lambda: None))


def rounded(x: Dual) -> Dual:
    """Returns the same number, which will not be fused with a sum."""
    return Dual(x.value.rounded(), x.partials)


def multiply(a: Dual, b: Dual) -> Dual:
    return chain(a.value * b.value, (a, lambda: b.value), (b, lambda: a.value))


def divide(a: Dual, b: Dual) -> Dual:
    value = a.value / b.value
    inverse = 1 / b.value
    return chain(value, (a, lambda: inverse), (b, lambda: -value * inverse))


def choose(condition: Vector, a: Dual, b: Dual) -> Dual:
    """Takes the value and the derivatives of `a` where the condition holds, and else of `b`."""
    partials = {
        variable: condition.choose(a.partials.get(variable, 0.0), b.partials.get(variable, 0.0))
        for variable in a.partials | b.partials
    }
    return Dual(condition.choose(a.value, b.value), partials)


def power(base: Dual, exponent: Dual, exactly: bool) -> Dual:
    """Computes base^exponent; `exactly` as in `elementary.exact_power`."""
    x, p = base.value, exponent.value
    value = elementary.exact_power(x, p) if exactly else elementary.power(x, p)
    return chain(
        value,
        (base, lambda: p.equals(0).choose(0.0, p * elementary.power(x, p - 1))),
        (exponent, lambda: x.equals(0).choose(0.0, value * elementary.log(x))),
    )


def level_where(is_level: Vector, x: Dual) -> Dual:
    """Returns `x` with no slope where it has levelled off, even if its argument's is infinite."""
    return Dual(x.value, {key: is_level.choose(0.0, slope) for key, slope in x.partials.items()})
