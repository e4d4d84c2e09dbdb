"""Arithmetic on values that carry their derivatives forward."""

from collections.abc import Callable
from typing import Any, NamedTuple

from episweep.engine import elementary
from episweep.engine.vector import Vector


class Dual(NamedTuple):
    """A value, and its non-zero derivatives by the number of their variable."""

    value: Vector
    partials: dict[int, Vector]


def chain(value: Vector, *links: tuple[Dual, Callable[[], Any]]) -> Dual:
    """The chain rule. Each link is an argument and the derivative by it, made only if needed."""
    partials: dict[int, Vector] = {}
    for argument, derivative in links:
        factor = derivative() if argument.partials else None
        for variable, inner in argument.partials.items():
            term = inner if factor is None else factor * inner
            partials[variable] = partials[variable] + term if variable in partials else term
    return Dual(value, partials)


def add(a: Dual, b: Dual) -> Dual:
    return chain(a.value + b.value, (a, lambda: None), (b, lambda: None))


def multiply(a: Dual, b: Dual) -> Dual:
    return chain(a.value * b.value, (a, lambda: b.value), (b, lambda: a.value))


def divide(a: Dual, b: Dual) -> Dual:
    value, inverse = a.value / b.value, 1 / b.value
    return chain(value, (a, lambda: inverse), (b, lambda: -value * inverse))


def choose(condition: Vector, a: Dual, b: Dual) -> Dual:
    partials = {
        variable: condition.choose(a.partials.get(variable, 0.0), b.partials.get(variable, 0.0))
        for variable in a.partials | b.partials
    }
    return Dual(condition.choose(a.value, b.value), partials)


def power(base: Dual, exponent: Dual, exactly: bool) -> Dual:
    x, p = base.value, exponent.value
    value = elementary.exact_power(x, p) if exactly else elementary.power(x, p)
    return chain(
        value,
        (base, lambda: p.equals(0).choose(0.0, p * elementary.power(x, p - 1))),
        (exponent, lambda: x.equals(0).choose(0.0, value * elementary.log(x))),
    )


def level_where(is_level: Vector, x: Dual) -> Dual:
    """`x` with no slope where it has levelled off, even if that of its argument has overflowed."""
    return Dual(x.value, {key: is_level.choose(0.0, slope) for key, slope in x.partials.items()})
