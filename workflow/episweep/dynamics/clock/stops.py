"""Solves for the times at which a function of time is zero, so that the solver can stop there.

The equation is undone from the outside in. For `exp(-k*(t - 5)) = 1/2`, the exponential is taken
off by a logarithm, the factor by a division and the term by a subtraction, which leaves a formula
for `t` in the parameters. A sine gives a first time and a spacing, and a quadratic gives its roots.
Where no rule applies, the zeros are searched for at run time; see `sign_changes.py`.

A needless stop only costs a step, whereas a missing one can give a wrong answer. So the rules may
give times that solve nothing, such as both signs of a root. A formula whose value is NaN at some
point gives no stop there.

A floor or a condition inside an equation counts as a constant, whose value is read at the time
RECURRING_MOMENT. The formula then holds only until that floor or condition next changes, which is
a stop too.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.clock.enclosures import enclose
from episweep.dynamics.clock.sign_changes import Signal
from episweep.engine.emitting.statements import Set, Statement, at_most, less
from episweep.engine.odes.procedures import Procedure
from episweep.model.contents import found_in, reads
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, Symbols, symbol, symbols_in

#: The moment at which conditions that recur are read.
RECURRING_MOMENT = symbol("<phase>")
#: In statements: the clock's time, the next stop, and the moment between the two.
NOW, NEXT_STOP = symbol("<now>"), symbol("<next stop>")
HALFWAY = (NOW + NEXT_STOP) / 2
_LATEST = symbol("<latest>")
#: The functions that are constant between their jumps.
STEP_FUNCTIONS = (sympy.Heaviside, sympy.sign, sympy.floor, sympy.ceiling)
#: For each function f, the values of x at which f(x) = y.
_INVERSES: dict[type, Callable[[sympy.Expr], list[sympy.Expr]]] = {
    sympy.exp: lambda y: [sympy.log(y)],
    sympy.log: lambda y: [sympy.exp(y)],
    sympy.tanh: lambda y: [sympy.log((1 + y) / (1 - y)) / 2],
    sympy.atan: lambda y: [sympy.tan(y)],
    sympy.Abs: lambda y: [y, -y],
}


class SolvedTimes(NamedTuple):
    """Stops that have a formula: at `time`, and at any whole number of `spacing`s from there."""

    time: sympy.Expr
    #: 0 for a time that comes only once.
    spacing: sympy.Expr = sympy.S.Zero

    @property
    def may_recur(self) -> bool:
        return self.spacing is not sympy.S.Zero

    @property
    def symbols(self) -> Symbols:
        return symbols_in(self)

    def only_time(self, values: Mapping[str, Floats]) -> Floats | float:
        """Returns the time (point,) if it comes just once, and otherwise NaN."""
        if self.may_recur or reads(self.time, RECURRING_MOMENT):
            return np.nan
        return compute(self.time, values)


@dataclass(frozen=True)
class SearchedTimes:
    """Stops that have no formula: the times at which a `signal` changes its sign."""

    signal: sympy.Expr
    #: For the stops of a pulse, what must vary widely for there to be a pulse at all. A stretch
    #: over which one of these varies little is not searched.
    exponents: tuple[sympy.Expr, ...] = ()
    may_recur = True

    @property
    def symbols(self) -> Symbols:
        return self.signal.free_symbols

    @cached_property
    def _signal(self) -> Signal:
        return Signal(self.signal, slope(self.signal))

    def next_after(self, values: Mapping[str, Floats], t: Floats, end: Floats) -> Floats:
        """Returns the first such time after `t`, or else `end`. All arrays are on (point,)."""
        start = t
        for exponent in self.exponents:
            low, high = enclose(exponent, values, t, end)
            start = np.where(high < low + th.GENTLE_RANGE, end, start)
        return self._signal.next_change(values, start, end)

    def only_time(self, values: Mapping[str, Floats]) -> float:
        """Returns NaN, as a search cannot tell that a change is the last."""
        return np.nan


StopTimes = SolvedTimes | SearchedTimes


class _Formulas:
    """Stops that have formulas, as `statements` that lower NEXT_STOP to the first after NOW."""

    def __init__(self, stops: Sequence[SolvedTimes]) -> None:
        self._stops = stops

    @cached_property
    def statements(self) -> list[Statement]:
        groups = groupby(self._stops, key=_switches_read)
        return [statement for _, group in groups for statement in _lowering(list(group))]

    @cached_property
    def _procedure(self) -> Procedure:
        read = symbols_in(part for times in self._stops for part in times)
        parameters = sorted(read - {RECURRING_MOMENT}, key=str)
        statements = [Set({NEXT_STOP: _LATEST}), *self.statements]
        return Procedure([NEXT_STOP], [NOW, _LATEST], parameters, statements=statements)

    def next_after(self, values: Mapping[str, Floats], t: Floats, end: Floats) -> Floats:
        """Returns the first of their times after `t`, or else `end`. All arrays are on (point,)."""
        procedure = self._procedure
        given = np.empty((2 + len(procedure.parameters), len(t)))
        for row, value in enumerate([t, end, *(values[x.name] for x in procedure.parameters)]):
            given[row] = value
        return procedure(given[:2], given[2:])[0][0]


def _switches_read(times: SolvedTimes) -> frozenset[sympy.Basic]:
    return found_in(sympy.Tuple(*times), Relational, *STEP_FUNCTIONS)


def _lowering(group: Sequence[SolvedTimes]) -> list[Statement]:
    """Lowers NEXT_STOP by formulas that read the same floors and conditions."""
    formulas: dict[sympy.Symbol, sympy.Expr] = {}
    statements: list[Statement] = []
    for k, times in enumerate(group):
        time, spacing = symbol(f"<time {k}>"), symbol(f"<spacing {k}>")
        formulas[time] = times.time
        if times.may_recur:
            formulas[spacing] = times.spacing
            turns = sympy.floor((NOW - time) / spacing, evaluate=False)
            # This is the last one up to now, or by rounding the one before that.
            statements.append(Set({time: time + turns * spacing}))
            statements += 2 * [Set({time: time + spacing}, when=[at_most(time, NOW)])]
        statements.append(Set({NEXT_STOP: time}, when=[less(NOW, time), less(time, NEXT_STOP)]))
    if any(reads(x, RECURRING_MOMENT) for x in formulas.values()):
        return [Set({RECURRING_MOMENT: HALFWAY}), Set(formulas), *statements]
    return [Set(formulas), *statements]


class StopFinder:
    """Finds the next stop among many, which are given with those of inner expressions first.

    Each can only bring the end closer. As inner ones come first, no floor or condition that a later
    one reads changes before that end, and so these can be read halfway there.
    """

    def __init__(self, stops: Iterable[StopTimes]) -> None:
        self._parts: list[_Formulas | SearchedTimes] = []
        solved: list[SolvedTimes] = []
        for times in stops:
            if isinstance(times, SolvedTimes):
                solved.append(times)
                continue
            self._parts += [_Formulas(solved), times] if solved else [times]
            solved = []
        if solved:
            self._parts.append(_Formulas(solved))

    @property
    def statements(self) -> list[Statement]:
        """Lower NEXT_STOP to the first stop after NOW. There are none if any stop is searched."""
        match self._parts:
            case [_Formulas() as formulas]:
                return formulas.statements
        return []

    def next_after(self, values: Mapping[str, Floats], t: Floats, end: Floats) -> Floats:
        """Returns the first stop after `t`, or else `end`. All arrays are on (point,)."""
        for part in self._parts:
            if isinstance(part, SearchedTimes):
                values = {**values, RECURRING_MOMENT.name: (t + end) / 2}
            end = part.next_after(values, t, end)
        return end


def between_switches(node: sympy.Expr) -> sympy.Expr:
    """The expression with its conditions and step functions read at RECURRING_MOMENT."""
    switches = found_in(node, Relational, *STEP_FUNCTIONS)
    return node.xreplace({switch: switch.xreplace({TIME: RECURRING_MOMENT}) for switch in switches})


def slope(node: sympy.Expr) -> sympy.Expr:
    """Returns the derivative by time, as it is between two switches."""
    return between_switches(between_switches(node).diff(TIME))


def stops_at_zeros(signal: sympy.Expr, exponents: tuple[sympy.Expr, ...] = ()) -> list[StopTimes]:
    """Returns stops that include every change of the signal's sign, by a formula if there is one.

    See `SearchedTimes` for the `exponents`.
    """
    try:
        return [*times_when_equal(signal, sympy.S.Zero)]
    except NoClosedFormError:
        if signal.is_Mul or (signal.is_Pow and not reads(signal.exp, TIME)):
            # Two zeros that are close together are found more easily one in each factor.
            return [stop for part in signal.args for stop in stops_at_zeros(part, exponents)]
        return [SearchedTimes(between_switches(signal), tuple(map(between_switches, exponents)))]


class NoClosedFormError(Exception):
    """No rule solves an equation for the time."""


def times_when_equal(node: sympy.Expr, target: sympy.Expr) -> list[SolvedTimes]:
    """Returns formulas for times that include all those at which `node` equals `target`.

    The target must not depend on time. Raises `NoClosedFormError` if no rule applies.
    """
    if node == TIME:
        return [SolvedTimes(target)]
    is_piecewise_constant = not reads(node, TIME) or isinstance(node, STEP_FUNCTIONS)
    if is_piecewise_constant or target.has(sympy.zoo, sympy.nan):
        return []
    if isinstance(node, sympy.sin | sympy.cos):
        return _times_of_wave(node, target)
    if node.is_Add or node.is_Mul:
        constant, varying = node.as_independent(TIME, as_Add=node.is_Add)
        if varying != node:
            rest = target - constant if node.is_Add else target / constant
            return times_when_equal(varying, rest)
    found = []
    for part, value in _simpler_equations(node, target):
        found += times_when_equal(part, value)
    return found


def _times_of_wave(wave: sympy.Expr, target: sympy.Expr) -> list[SolvedTimes]:
    """Solves for the two times in each turn at which a sine or cosine equals `target`."""
    # This is asin(target), which is not among the functions that can be computed.
    arcsine = 2 * sympy.atan(target / (1 + sympy.sqrt(1 - target**2)))
    angle = wave.args[0]
    if isinstance(wave, sympy.cos):
        angle += sympy.pi / 2
    speed = angle.diff(TIME)
    if reads(speed, TIME) or speed == 0 or between_switches(angle) != angle:
        raise NoClosedFormError
    at_zero, period = angle.subs(TIME, 0), abs(2 * sympy.pi / speed)
    return [SolvedTimes((x - at_zero) / speed, period) for x in (arcsine, sympy.pi - arcsine)]


def _simpler_equations(node: sympy.Expr, target: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Returns the two sides of simpler equations, one of which holds whenever this one does."""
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
    raise NoClosedFormError
