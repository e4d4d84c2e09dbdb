"""Where a smooth rate may have a pulse so narrow that a step could pass over it.

A step reads the rates at both its ends, so it cannot miss what only rises or only falls. A pulse
needs a steep function, and lies where the inside of that function turns, where it passes from one
level to another, or where a rising and a falling factor balance. The inside is tame even if the
pulse is not, so these times are easy to find.
"""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import combinations

import sympy
from sympy.core.relational import Relational

from episweep.dynamics import thresholds as th
from episweep.dynamics.clock.stops import (
    STEPS,
    AnyStop,
    Stop,
    UnsolvedError,
    frozen,
    slope,
    solve,
    stops_at_zeros,
)
from episweep.model.contents import found_in, reads
from episweep.model.overflow import may_be_extreme
from episweep.model.symbolic import TIME

_SIGMOIDS = (sympy.tanh, sympy.atan)
_BENDS = (sympy.Abs, sympy.Min, sympy.Max)

States = Sequence[sympy.Symbol]
#: An expression whose zeros are stops, and the exponents that must vary for it to matter.
_Sought = tuple[sympy.Expr, tuple[sympy.Expr, ...]]


def centres(node: sympy.Basic, states: States) -> list[AnyStop]:
    """When this node may peak, apart from the peaks of the nodes inside it."""
    if node.is_Mul:
        return _stops(_peaks_of_product(_timed(node.args, states)))
    if reads(node, *states):
        return _stops((x, ()) for part in _beside_states(node, states) for x in _turns(part))
    if not _is_steep(node):
        return []
    inside = node.base if node.is_Pow and not reads(node.exp, TIME) else node
    return _stops((signal, (_exponent(node),)) for signal in _turns(inside))


def edges(node: sympy.Basic, states: States) -> list[AnyStop]:
    """When this node may pass from one level to another. Two such edges can make a pulse."""
    if node.is_Add or node.is_Mul:
        return [*_flanks(node, states)]
    if reads(node, *states):
        parts = list(_beside_states(node, states))
        return _stops(
            [*((part, ()) for part in parts), *(x for p in parts for x in _passes_one(p))]
        )
    if isinstance(node, sympy.exp):
        return _stops(_passes_one(node.args[0]))
    if isinstance(node, _SIGMOIDS):
        return _stops([(node.args[0], (_exponent(node),)), *_passes_one(node.args[0])])
    if node.is_Pow and node.base.is_Add and not node.exp.is_positive:
        return _stops(_balances(node.base))
    return []


def _stops(sought: Iterable[_Sought]) -> list[AnyStop]:
    return [stop for signal, exponents in sought for stop in stops_at_zeros(signal, exponents)]


def _flanks(node: sympy.Basic, states: States) -> list[Stop]:
    """When exponentials have fallen to 1/e, if other terms or factors may cancel their peaks.

    Both `sin(t)*exp(-k*t)` and `exp(-k*t) - exp(-2*k*t)` are zero at the start of their pulse.
    """
    parts = [part for part in node.args if reads(part, TIME)]
    if len(parts) < 2 or (node.is_Add and len({x.could_extract_minus_sign() for x in parts}) < 2):
        return []
    stops: list[Stop] = []
    for inside in sympy.ordered(x.args[0] for x in _timed(found_in(node, sympy.exp), states)):
        if node.is_Add or not _turns(inside):
            with suppress(UnsolvedError):
                stops += solve(inside, sympy.S.NegativeOne)
    return stops


def _timed(nodes: Iterable[sympy.Expr], states: States) -> list[sympy.Expr]:
    """Those that read time and no state."""
    return [node for node in nodes if reads(node, TIME) and not reads(node, *states)]


def _is_steep(node: sympy.Basic) -> bool:
    if node.is_Pow:
        return node.exp not in th.GENTLE_POWERS
    return isinstance(node, (sympy.exp, *_SIGMOIDS))


def _log_size(node: sympy.Expr) -> sympy.Expr:
    """log|node|, written so that no steep function is evaluated."""
    if isinstance(node, sympy.exp):
        return node.args[0]
    if node.is_Mul:
        return sympy.Add(*map(_log_size, node.args))
    return node.exp * _log_size(node.base) if node.is_Pow else sympy.log(node**2) / 2


def _turns(node: sympy.Expr) -> list[sympy.Expr]:
    """Expressions among whose zeros are the turning points of `node`, apart from its bends."""
    varying = [part for part in node.args if reads(part, TIME)]
    if not varying or isinstance(node, STEPS):
        return []
    if isinstance(node, sympy.Piecewise):
        return [signal for piece, _ in node.args for signal in _turns(piece)]
    if isinstance(node, sympy.sin | sympy.cos):
        return [node.fdiff(), *_turns(node.args[0])]
    if node.is_Pow and not reads(node.exp, TIME):
        return [node.base, *_turns(node.base)]
    if len(varying) == 1 or isinstance(node, _BENDS):
        return [signal for part in varying for signal in _turns(part)]
    return [slope(_log_size(node) if node.is_Pow else node)]


def _balances(total: sympy.Expr) -> Iterator[_Sought]:
    """When one term of a sum overtakes another, as in the middle of a logistic or Hill switch."""
    constant, varying = total.as_independent(TIME, as_Add=True)
    terms = [term for term in (constant, *sympy.Add.make_args(varying)) if term != 0]
    for a, b in combinations(terms, 2):
        if _has_steep_factor(a) or _has_steep_factor(b):
            lead = _log_size(b) - _log_size(a)
            yield lead, (lead,)


def _passes_one(inside: sympy.Expr) -> Iterator[_Sought]:
    """When a steep term of a function's inside is of size 1, as at the edge of `exp(-exp(-t))`."""
    for term in filter(_has_steep_factor, sympy.Add.make_args(inside)):
        yield _log_size(term), (_log_size(term),)


def _has_steep_factor(term: sympy.Expr) -> bool:
    return any(_is_steep(x) and reads(x, TIME) for x in sympy.Mul.make_args(term))


def _exponent(steep: sympy.Expr) -> sympy.Expr:
    """What must vary widely for a steep function to be steep indeed."""
    return _log_size(steep) if steep.is_Pow else steep.args[0]


def _parts_in_time(node: sympy.Basic, states: States) -> Iterator[sympy.Expr]:
    """The largest parts of an expression that read time and no state."""
    if not reads(node, TIME):
        return
    if isinstance(node, sympy.Expr) and not reads(node, *states):
        yield node
    elif node.is_Add or node.is_Mul:
        free, bound = node.as_independent(*states, as_Add=node.is_Add)
        for part in (free, *node.func.make_args(bound)):
            yield from _parts_in_time(part, states)
    elif isinstance(node, sympy.Expr | sympy.Tuple):
        for part in node.args:
            yield from _parts_in_time(part, states)


def _beside_states(node: sympy.Basic, states: States) -> Iterator[sympy.Expr]:
    """The parts in time of a steep function or a switch, whose steepness the states may set."""
    if isinstance(node, Relational):
        yield from _parts_in_time(node.lhs - node.rhs, states)
    elif isinstance(node, (*_BENDS, *STEPS)) or _is_steep(node):
        yield from _parts_in_time(node, states)


def _peaks_of_product(factors: list[sympy.Expr]) -> Iterator[_Sought]:
    """Factors may peak together where none does alone, as in `t^50*exp(-t)`."""
    # Sigmoids have stops at their edges, and would overflow here.
    factors = [x for x in map(frozen, factors) if reads(x, TIME) and not _holds_sigmoid(x)]
    steep, gentle = sympy.sift(factors, _is_steep, binary=True)
    exponent = _log_size(sympy.Mul(*steep))
    if len(steep) > 1:
        yield _growth(steep), (exponent,)
    # A gentle factor matters if it vanishes at the peak. On a steady decay, see `_flanks`.
    if steep and gentle and _turns(exponent):
        yield _growth(factors), (exponent, _log_size(sympy.Mul(*gentle)))


def _holds_sigmoid(factor: sympy.Expr) -> bool:
    inside = factor.args[0] if isinstance(factor, sympy.exp | sympy.Pow) else factor
    high_powers = filter(may_be_extreme, found_in(inside, sympy.Pow))
    return any(reads(x, TIME) for x in (*found_in(inside, sympy.exp, *_SIGMOIDS), *high_powers))


def _growth(factors: list[sympy.Expr]) -> sympy.Expr:
    """The slope of the logarithm of a product, times the bases so that it has no poles."""
    powers = [x.as_base_exp() for x in factors]
    bases = sympy.Mul(*(base for base, _ in powers if reads(base, TIME)))
    terms = (
        slope(power) * _log_size(base) * bases + power * slope(base) * (bases / base)
        for base, power in powers
    )
    return sympy.Add(*terms)
