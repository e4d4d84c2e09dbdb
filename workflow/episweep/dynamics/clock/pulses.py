"""Finds where a smooth rate may have a pulse so narrow that a step could pass over it.

A step reads the rates at both its ends, so it cannot miss what only rises or only falls. A pulse
needs a *steep* function: an exponential, a sigmoid, or a power other than a gentle one. It lies in
one of three places:

- where the inside of that function turns, as in `exp(-k*(t - 50)^2)` or `sin(t)^200`;
- where a rising and a falling factor balance, as in `t^50*exp(-t)`;
- between two edges, at which a function passes from one level to another, as in
  `tanh(k*(t - 50)) - tanh(k*(t - 51))`.

The first two are its `centres`, and the third its `edges`. The inside of a steep function is tame
even if the pulse is not, so these times are easy to find. Both functions look at one node of an
expression, and the clock calls them on every node.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import sympy
from sympy.core.relational import Relational

from episweep.dynamics import thresholds as th
from episweep.dynamics.clock.stops import (
    STEP_FUNCTIONS,
    NoClosedFormError,
    SolvedTimes,
    StopTimes,
    between_switches,
    slope,
    stops_at_zeros,
    times_when_equal,
)
from episweep.model.contents import found_in, reads
from episweep.model.overflow import may_be_extreme
from episweep.model.symbolic import TIME

_SIGMOIDS = (sympy.tanh, sympy.atan)
_BENDS = (sympy.Abs, sympy.Min, sympy.Max)

States = Sequence[sympy.Symbol]


class _Zeros(NamedTuple):
    """The zeros of a `signal` are stops, wherever all the `exponents` vary enough for a pulse."""

    signal: sympy.Expr
    exponents: tuple[sympy.Expr, ...] = ()


def centres(node: sympy.Basic, states: States) -> list[StopTimes]:
    """Returns the times at which this node may peak, apart from the peaks of nodes inside it."""
    if node.is_Mul:
        return _stops(_peaks_of_product(_of_time_alone(node.args, states)))
    if reads(node, *states):
        parts = _parts_beside_states(node, states)
        return _stops(_Zeros(signal) for part in parts for signal in _turning_points(part))
    if not _is_steep(node):
        return []
    inside = node.base if node.is_Pow and not reads(node.exp, TIME) else node
    return _stops(_Zeros(signal, (_exponent(node),)) for signal in _turning_points(inside))


def edges(node: sympy.Basic, states: States) -> list[StopTimes]:
    """Returns the times at which this node may pass from one level to another."""
    if node.is_Add or node.is_Mul:
        return [*_flanks(node, states)]
    if reads(node, *states):
        parts = _parts_beside_states(node, states)
        zeros = [_Zeros(part) for part in parts]
        for part in parts:
            zeros += _terms_of_size_one(part)
        return _stops(zeros)
    if isinstance(node, sympy.exp):
        return _stops(_terms_of_size_one(node.args[0]))
    if isinstance(node, _SIGMOIDS):
        middle = _Zeros(node.args[0], (_exponent(node),))
        return _stops([middle, *_terms_of_size_one(node.args[0])])
    if node.is_Pow and node.base.is_Add and not node.exp.is_positive:
        return _stops(_terms_of_equal_size(node.base))
    return []


def _stops(zeros: Iterable[_Zeros]) -> list[StopTimes]:
    return [stop for signal, exponents in zeros for stop in stops_at_zeros(signal, exponents)]


def _of_time_alone(nodes: Iterable[sympy.Expr], states: States) -> list[sympy.Expr]:
    return [node for node in nodes if reads(node, TIME) and not reads(node, *states)]


def _is_steep(node: sympy.Basic) -> bool:
    if node.is_Pow:
        return node.exp not in th.GENTLE_POWERS
    return isinstance(node, (sympy.exp, *_SIGMOIDS))


def _has_steep_factor(term: sympy.Expr) -> bool:
    return any(_is_steep(x) and reads(x, TIME) for x in sympy.Mul.make_args(term))


def _exponent(steep: sympy.Expr) -> sympy.Expr:
    """Returns what must vary widely for a steep function to be steep indeed."""
    return _log_size(steep) if steep.is_Pow else steep.args[0]


def _log_size(node: sympy.Expr) -> sympy.Expr:
    """Returns log|node|, written so that no exponential or high power is evaluated on the way."""
    if isinstance(node, sympy.exp):
        return node.args[0]
    if node.is_Mul:
        return sympy.Add(*map(_log_size, node.args))
    if node.is_Pow:
        return node.exp * _log_size(node.base)
    return sympy.log(node**2) / 2


def _turning_points(node: sympy.Expr) -> list[sympy.Expr]:
    """Returns expressions among whose zeros are the smooth turning points of `node`.

    By the chain rule, f(g(t)) turns where f does or where g does. Taking these one by one gives
    simple equations, so the whole derivative is only a last resort.
    """
    varying = [part for part in node.args if reads(part, TIME)]
    if not varying or isinstance(node, STEP_FUNCTIONS):
        return []
    if isinstance(node, sympy.Piecewise):
        return [signal for piece, _ in node.args for signal in _turning_points(piece)]
    if isinstance(node, sympy.sin | sympy.cos):
        return [node.fdiff(), *_turning_points(node.args[0])]
    if node.is_Pow and not reads(node.exp, TIME):
        return [node.base, *_turning_points(node.base)]
    if len(varying) == 1 or isinstance(node, _BENDS):
        return [signal for part in varying for signal in _turning_points(part)]
    return [slope(_log_size(node) if node.is_Pow else node)]


def _peaks_of_product(factors: list[sympy.Expr]) -> Iterator[_Zeros]:
    """Finds where factors peak together although none does alone, as in `t^50*exp(-t)`."""
    # Sigmoids have stops at their edges, and would overflow here.
    smooth = map(between_switches, factors)
    factors = [x for x in smooth if reads(x, TIME) and not _holds_sigmoid(x)]
    steep, gentle = sympy.sift(factors, _is_steep, binary=True)
    exponent = _log_size(sympy.Mul(*steep))
    if len(steep) > 1:
        yield _Zeros(_growth_of_product(steep), (exponent,))
    # A gentle factor matters if it vanishes at the peak. On a steady decay, see `_flanks`.
    if steep and gentle and _turning_points(exponent):
        yield _Zeros(_growth_of_product(factors), (exponent, _log_size(sympy.Mul(*gentle))))


def _holds_sigmoid(factor: sympy.Expr) -> bool:
    """Whether a factor is or holds a sigmoid in time, be it a tanh, a logistic or a Hill term."""
    inside = factor.args[0] if isinstance(factor, sympy.exp | sympy.Pow) else factor
    high_powers = filter(may_be_extreme, found_in(inside, sympy.Pow))
    return any(reads(x, TIME) for x in (*found_in(inside, sympy.exp, *_SIGMOIDS), *high_powers))


def _growth_of_product(factors: list[sympy.Expr]) -> sympy.Expr:
    """Returns the slope of the logarithm of a product, times the bases so that it has no poles."""
    powers = [x.as_base_exp() for x in factors]
    bases = sympy.Mul(*(base for base, _ in powers if reads(base, TIME)))
    terms = (
        slope(power) * _log_size(base) * bases + power * slope(base) * (bases / base)
        for base, power in powers
    )
    return sympy.Add(*terms)


def _flanks(node: sympy.Basic, states: States) -> list[SolvedTimes]:
    """Finds when the exponentials in a sum or product have fallen to 1/e, if they may cancel.

    Both `sin(t)*exp(-k*t)` and `exp(-k*t) - exp(-2*k*t)` are zero at the start of their pulse, so a
    stop there would show nothing of it.
    """
    parts = [part for part in node.args if reads(part, TIME)]
    if len(parts) < 2:
        return []
    if node.is_Add and len({x.could_extract_minus_sign() for x in parts}) < 2:
        # Terms of one sign do not cancel.
        return []
    exponentials = _of_time_alone(found_in(node, sympy.exp), states)
    stops: list[SolvedTimes] = []
    for exponent in sympy.ordered(x.args[0] for x in exponentials):
        if node.is_Add or not _turning_points(exponent):
            with suppress(NoClosedFormError):
                stops += times_when_equal(exponent, sympy.S.NegativeOne)
    return stops


def _terms_of_equal_size(denominator: sympy.Expr) -> Iterator[_Zeros]:
    """Finds when one term of a sum overtakes another: the middle of a logistic or Hill switch."""
    constant, varying = denominator.as_independent(TIME, as_Add=True)
    terms = [term for term in (constant, *sympy.Add.make_args(varying)) if term != 0]
    for a, b in combinations(terms, 2):
        if _has_steep_factor(a) or _has_steep_factor(b):
            log_ratio = _log_size(b) - _log_size(a)
            yield _Zeros(log_ratio, (log_ratio,))


def _terms_of_size_one(inside: sympy.Expr) -> Iterator[_Zeros]:
    """Finds when a steep term inside a function is of size 1: the edge of `exp(-exp(-t))`."""
    for term in filter(_has_steep_factor, sympy.Add.make_args(inside)):
        log_size = _log_size(term)
        yield _Zeros(log_size, (log_size,))


def _parts_beside_states(node: sympy.Basic, states: States) -> list[sympy.Expr]:
    """Returns the parts in time alone of a switch or a steep function that also reads the states.

    The states may make such a node as steep as they like, so no exponent can rule a pulse out.
    """
    if isinstance(node, Relational):
        return list(_parts_in_time(node.lhs - node.rhs, states))
    if isinstance(node, (*_BENDS, *STEP_FUNCTIONS)) or _is_steep(node):
        return list(_parts_in_time(node, states))
    return []


def _parts_in_time(node: sympy.Basic, states: States) -> Iterator[sympy.Expr]:
    """Yields the largest parts of an expression that read time and no state."""
    if not reads(node, TIME):
        return
    if isinstance(node, sympy.Expr) and not reads(node, *states):
        yield node
    elif node.is_Add or node.is_Mul:
        without_states, with_states = node.as_independent(*states, as_Add=node.is_Add)
        for part in (without_states, *node.func.make_args(with_states)):
            yield from _parts_in_time(part, states)
    elif isinstance(node, sympy.Expr | sympy.Tuple):
        for part in node.args:
            yield from _parts_in_time(part, states)
