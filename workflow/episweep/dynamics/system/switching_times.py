"""Time in a model: where its rates switch, so that no step passes over a switch.

Between two stops a condition on time is read at one moment in the middle, which gives each side of
a switch its own rates right up to the end.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.model.numeric import compute
from episweep.model.symbolic import TIME, symbol

#: Added to the integrator's time.
ORIGIN = symbol("<origin>")
#: The moments at which conditions are read: those that switch a few times, and those that recur.
STAGE, PHASE = symbol("<stage>"), symbol("<phase>")
CLOCK = (ORIGIN, STAGE, PHASE)

_STEPS = (sympy.Heaviside, sympy.sign, sympy.floor, sympy.ceiling)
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


class _UnsolvedError(Exception):
    """The times of a switch have no closed form."""


def _every(argument: sympy.Expr, values: list[sympy.Expr], spacing: Any) -> list[Stop]:
    """When an argument that is linear in time takes these values, give or take `spacing`."""
    speed = argument.diff(TIME)
    if speed.has(TIME) or speed == 0:
        raise _UnsolvedError
    return [Stop((v - argument.subs(TIME, 0)) / speed, abs(spacing / speed)) for v in values]


def _solve(node: sympy.Expr, target: sympy.Expr) -> list[Stop]:
    """Times that include all those at which `node` equals `target`."""
    if node == TIME:
        return [Stop(target)]
    if not node.has(TIME) or isinstance(node, _STEPS) or target.has(sympy.zoo, sympy.nan):
        return []
    if isinstance(node, sympy.sin | sympy.cos):
        half_chord = sympy.sqrt(1 - target**2)
        angle = 2 * sympy.atan(target / (1 + half_chord))
        shift = sympy.pi / 2 if isinstance(node, sympy.cos) else 0
        return _every(node.args[0] + shift, [angle, sympy.pi - angle], 2 * sympy.pi)
    if node.is_Add or node.is_Mul:
        constant, varying = node.as_independent(TIME, as_Add=node.is_Add)
        if varying != node:
            return _solve(varying, target - constant if node.is_Add else target / constant)
    return [stop for part in _equivalents(node, target) for stop in _solve(*part)]


def _equivalents(node: sympy.Expr, target: sympy.Expr) -> list[tuple[sympy.Expr, sympy.Expr]]:
    """Simpler equations, one of which holds whenever `node` equals `target`."""
    if type(node) in _INVERSES:
        return [(node.args[0], value) for value in _INVERSES[type(node)](target)]
    if isinstance(node, sympy.Piecewise):
        return [(piece, target) for piece, _ in node.args]
    if isinstance(node, sympy.Min | sympy.Max) or (node.is_Mul and target == 0):
        return [(part, target) for part in node.args]
    if node.is_Pow and not node.exp.has(TIME):
        return [(node.base, sign * abs(target) ** (1 / node.exp)) for sign in (1, -1)]
    if node.is_Pow and not node.base.has(TIME):
        return [(node.exp, sympy.log(target) / sympy.log(node.base))]
    if node.is_polynomial(TIME) and sympy.degree(node, TIME) in (1, 2):
        roots = sympy.roots(sympy.Poly(node - target, TIME))
        return [(TIME, root) for root in roots]
    raise _UnsolvedError


def _signals(node: sympy.Basic) -> Iterator[sympy.Expr]:
    """Expressions at whose zeros this node switches, bends or may have a narrow pulse."""
    if isinstance(node, Relational):
        yield node.lhs - node.rhs
    elif isinstance(node, sympy.Min | sympy.Max):
        yield from (a - b for a, b in combinations(node.args, 2))
    elif isinstance(node, sympy.floor | sympy.ceiling):
        yield sympy.sin(sympy.pi * node.args[0])
    elif isinstance(node, sympy.Abs | sympy.Heaviside | sympy.sign):
        yield node.args[0]
    elif node.is_Add and node.is_polynomial(TIME) and not node.diff(TIME).has(TIME):
        yield node


def _pulse_centres(node: sympy.Basic) -> list[Stop]:
    """When the inside of a steep function turns, as in `sin(t)^200` or `exp(50*cos(t))`."""
    is_steep = node.is_Pow and node.exp not in (2, 3, 4)
    if is_steep or isinstance(node, sympy.exp | sympy.tanh | sympy.atan):
        with suppress(_UnsolvedError):
            return [stop for part in node.args for stop in _solve(part.diff(TIME), sympy.S.Zero)]
    return []


class Clock:
    """The times of `events`, and those at which expressions switch, found by inverting them."""

    def __init__(
        self,
        expressions: Sequence[sympy.Expr],
        states: Sequence[sympy.Symbol],
        events: Sequence[sympy.Expr],
    ) -> None:
        timed = [expression for expression in expressions if expression.has(TIME)]
        self.is_needed = bool(timed or events)
        #: An expression stands for its zeros, where these have no closed form.
        self._stops: list[Stop | sympy.Expr] = [Stop(time) for time in events]
        #: The times at which a smooth pulse may have its centre.
        self.pulses: list[Stop] = []
        self._readings: dict[sympy.Basic, sympy.Basic] = {}
        nodes = (node for expression in timed for node in sympy.postorder_traversal(expression))
        self._recurring: list[sympy.Basic] = []
        for node in dict.fromkeys(nodes):
            if node.has(TIME) and not node.has(*states):
                self._note(node)

    def _note(self, node: sympy.Basic) -> None:
        recurs = node.has(*self._recurring)
        # Between its steps a floor is a constant, so that `mod(t, T)` is solved as `t - kT`.
        steps = node.atoms(sympy.floor, sympy.ceiling) & self._readings.keys()
        within = node.xreplace({step: self._readings[step] for step in steps})
        self.pulses += [stop for stop in _pulse_centres(within) if stop not in self.pulses]
        for signal in _signals(within):
            try:
                stops = _solve(signal, sympy.S.Zero)
            except _UnsolvedError:
                stops, recurs = [], True
                self._stops.append(signal)
            self._stops += [stop for stop in stops if stop not in self._stops]
            recurs |= any(stop.spacing != 0 for stop in stops)
        if recurs:
            self._recurring.append(node)
        if isinstance(node, (Relational, *_STEPS)):
            self._readings[node] = node.xreplace({TIME: PHASE if recurs else STAGE})

    @property
    def recurs(self) -> bool:
        """Whether some switch comes again and again."""
        return bool(self._recurring)

    @property
    def stops_in_a_period(self) -> bool:
        """Whether a forcing period may hold a switch or a pulse."""
        return self.recurs or any(stop.spacing != 0 for stop in self.pulses)

    def read(self, expression: sympy.Expr) -> sympy.Expr:
        """The expression in terms of the integrator's time and the CLOCK."""
        if not expression.has(TIME):
            return expression
        return expression.xreplace({**self._readings, TIME: TIME + ORIGIN})

    def next_stop(self, values: Mapping[str, Floats], t: Floats, t_end: Floats) -> Floats:
        """The first switch or event after `t`, or else `t_end`. All arrays are on (point,)."""
        best = t_end
        # Inner ones come first, so no floor that a later one reads has a step before `best`.
        for stop in (*self._stops, *self.pulses):
            now = {**values, PHASE.name: (t + best) / 2}
            if not isinstance(stop, Stop):
                best = _first_sign_change(stop, now, t, best)
                continue
            time = compute(stop.time, now)
            if stop.spacing != 0:
                spacing = compute(stop.spacing, now)
                time = time + np.floor((t - time) / spacing) * spacing
                for _ in range(2):
                    time = np.where(time > t, time, time + spacing)
            best = np.where((time > t) & (time < best), time, best)
        return best

    def last_switch(self, values: Mapping[str, Floats], size: int) -> Floats:
        """On (point,): the last switch or event that does not recur, or 0."""
        last = np.zeros(size)
        once = (stop.time for stop in self._stops if isinstance(stop, Stop) and stop.spacing == 0)
        for time in (compute(time, values) for time in once if not time.has(PHASE)):
            last = np.where(np.isfinite(time) & (time > last), time, last)
        return last


def _first_sign_change(
    signal: sympy.Expr, values: Mapping[str, Floats], t: Floats, end: Floats
) -> Floats:
    """Found by sampling, and closed in on by sampling again; `end` if there is none."""
    low, high, columns = t, end, np.arange(len(t))
    for samples in (th.SWITCH_SAMPLES, *[32] * 10):
        times = low + (high - low) * np.linspace(0, 1, samples)[:, None]
        times[-1] = high
        positive = compute(signal, {**values, TIME.name: times}) > 0
        changed = positive != positive[0]
        first = np.where(changed.any(axis=0), changed.argmax(axis=0), samples - 1)
        low, high = times[first - 1, columns], times[first, columns]
    return np.where(high > t, high, np.nextafter(t, end))
