"""The times at which an integration must stop: by a formula if there is one, else by a search."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.clock.enclosures import enclose
from episweep.dynamics.clock.sign_changes import Signal
from episweep.model.contents import found_in, reads
from episweep.model.numeric import compute, computer
from episweep.model.symbolic import TIME, Symbols, symbol, symbols_in

#: The moment at which conditions that recur are read.
PHASE = symbol("<phase>")
STEPS = (sympy.Heaviside, sympy.sign, sympy.floor, sympy.ceiling)
_INVERSES: dict[type, Callable[[sympy.Expr], list[sympy.Expr]]] = {
    sympy.exp: lambda y: [sympy.log(y)],
    sympy.log: lambda y: [sympy.exp(y)],
    sympy.tanh: lambda y: [sympy.log((1 + y) / (1 - y)) / 2],
    sympy.atan: lambda y: [sympy.tan(y)],
    sympy.Abs: lambda y: [y, -y],
}


class Stop(NamedTuple):
    """A time, and the spacing at which it recurs (0 for never)."""

    time: sympy.Expr
    spacing: sympy.Expr = sympy.S.Zero

    @property
    def may_recur(self) -> bool:
        return self.spacing is not sympy.S.Zero

    @property
    def symbols(self) -> Symbols:
        return symbols_in(self)

    def only_time(self, values: Mapping[str, Floats]) -> Floats | float:
        """The time if it comes just once, and otherwise NaN."""
        return np.nan if self.may_recur or reads(self.time, PHASE) else compute(self.time, values)


class Timetable(NamedTuple):
    """Stops whose formulas read the same steps and conditions, and are computed together."""

    stops: tuple[Stop, ...]

    def next_after(self, values: Mapping[str, Floats], t: Floats, end: Floats) -> Floats:
        """The first of their times after `t`, or else `end`. All arrays are on (point,)."""
        value_of = computer(values)
        for stop in self.stops:
            time = value_of(stop.time)
            if stop.may_recur:
                spacing = value_of(stop.spacing)
                time = time + np.floor((t - time) / spacing) * spacing
                for _ in range(2):
                    time = np.where(time > t, time, time + spacing)
            end = np.where((time > t) & (time < end), time, end)
        return end


@dataclass(frozen=True)
class SearchedStop:
    """The times at which a `signal` changes its sign, where these have no closed form.

    The search is spared on a stretch over which one of the `exponents` varies little.
    """

    signal: sympy.Expr
    exponents: tuple[sympy.Expr, ...] = ()
    may_recur = True

    @property
    def symbols(self) -> Symbols:
        return self.signal.free_symbols

    @cached_property
    def _signal(self) -> Signal:
        return Signal(self.signal, slope(self.signal))

    def next_after(self, values: Mapping[str, Floats], t: Floats, end: Floats) -> Floats:
        """The first such time after `t`, or else `end`. All arrays are on (point,)."""
        start = t
        for exponent in self.exponents:
            low, high = enclose(exponent, values, t, end)
            start = np.where(high < low + th.GENTLE_RANGE, end, start)
        return self._signal.next_change(values, start, end)

    def only_time(self, values: Mapping[str, Floats]) -> float:
        """NaN, as a search cannot tell that a change is the last."""
        return np.nan


AnyStop = Stop | SearchedStop


def in_timetables(stops: Iterable[AnyStop]) -> Iterator[Timetable | SearchedStop]:
    """The stops in their order, with neighbours joined where they can be."""

    def steps_read(stop: AnyStop) -> frozenset[sympy.Basic] | None:
        return found_in(sympy.Tuple(*stop), Relational, *STEPS) if isinstance(stop, Stop) else None

    for steps, alike in groupby(stops, steps_read):
        neighbours: tuple[Any, ...] = tuple(alike)
        yield from neighbours if steps is None else [Timetable(neighbours)]


def first_stop(
    timetables: Iterable[Timetable | SearchedStop],
    values: Mapping[str, Floats],
    t: Floats,
    end: Floats,
) -> Floats:
    """The first of their times after `t`, or else `end`. All arrays are on (point,)."""
    # Inner ones come first, so nothing that a later one reads has a switch before `end`.
    for stops in timetables:
        end = stops.next_after({**values, PHASE.name: (t + end) / 2}, t, end)
    return end


def frozen(node: sympy.Expr) -> sympy.Expr:
    """The expression between two switches, where its conditions and steps are constants."""
    return node.xreplace({x: x.xreplace({TIME: PHASE}) for x in found_in(node, Relational, *STEPS)})


def slope(node: sympy.Expr) -> sympy.Expr:
    """The derivative by time, between two switches."""
    return frozen(frozen(node).diff(TIME))


def stops_at_zeros(signal: sympy.Expr, exponents: tuple[sympy.Expr, ...] = ()) -> list[AnyStop]:
    """Stops that include every change of the signal's sign; see `SearchedStop` for `exponents`."""
    try:
        return [*solve(signal, sympy.S.Zero)]
    except UnsolvedError:
        if signal.is_Mul or (signal.is_Pow and not reads(signal.exp, TIME)):
            # Two zeros that are close together are found more easily one in each factor.
            return [stop for part in signal.args for stop in stops_at_zeros(part, exponents)]
        return [SearchedStop(frozen(signal), tuple(map(frozen, exponents)))]


class UnsolvedError(Exception):
    """The times of a switch have no closed form."""


def _every(argument: sympy.Expr, values: list[sympy.Expr], spacing: Any) -> list[Stop]:
    """When an argument that is linear in time takes these values, give or take `spacing`."""
    speed = argument.diff(TIME)
    if reads(speed, TIME) or speed == 0 or frozen(argument) != argument:
        raise UnsolvedError
    return [Stop((v - argument.subs(TIME, 0)) / speed, abs(spacing / speed)) for v in values]


def solve(node: sympy.Expr, target: sympy.Expr) -> list[Stop]:
    """Times that include all those at which `node` equals `target`."""
    if node == TIME:
        return [Stop(target)]
    if not reads(node, TIME) or isinstance(node, STEPS) or target.has(sympy.zoo, sympy.nan):
        return []
    if isinstance(node, sympy.sin | sympy.cos):
        half_chord = sympy.sqrt(1 - target**2)
        angle = 2 * sympy.atan(target / (1 + half_chord))
        shift = sympy.pi / 2 if isinstance(node, sympy.cos) else 0
        return _every(node.args[0] + shift, [angle, sympy.pi - angle], 2 * sympy.pi)
    if node.is_Add or node.is_Mul:
        constant, varying = node.as_independent(TIME, as_Add=node.is_Add)
        if varying != node:
            return solve(varying, target - constant if node.is_Add else target / constant)
    return [stop for part in _equivalents(node, target) for stop in solve(*part)]


def _equivalents(node: sympy.Expr, target: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Simpler equations, one of which holds whenever `node` equals `target`."""
    if type(node) in _INVERSES:
        return [(node.args[0], value) for value in _INVERSES[type(node)](target)]
    if isinstance(node, sympy.Piecewise):
        return [(piece, target) for piece, _ in node.args]
    if isinstance(node, sympy.Min | sympy.Max) or (node.is_Mul and target == 0):
        return [(part, target) for part in node.args]
    if node.is_Pow and not reads(node.exp, TIME):
        return [(node.base, sign * abs(target) ** (1 / node.exp)) for sign in (1, -1)]
    if node.is_Pow and not reads(node.base, TIME):
        return [(node.exp, sympy.log(target) / sympy.log(node.base))]
    if node.is_polynomial(TIME) and sympy.degree(node, TIME) in (1, 2):
        roots = sympy.roots(sympy.Poly(node - target, TIME))
        return [(TIME, root) for root in roots]
    raise UnsolvedError
