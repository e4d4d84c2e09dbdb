"""Points of a forced model whose seasons and pulses have no effect, as at an amplitude of 0.

They have equilibria, and cycles with periods of their own, so they get the searches of those.
"""

from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np
import sympy

from episweep.arrays import Mask
from episweep.dynamics.clock.switching_times import ONE_OFF_MOMENT
from episweep.dynamics.integration.final_phase import FinalPhase
from episweep.dynamics.system.points import at_time_zero
from episweep.dynamics.system.system import System
from episweep.model.analysis.structure import new_infections
from episweep.model.contents import found_in, reads
from episweep.model.series import has_repeats
from episweep.model.symbolic import TIME, symbol

#: Without these and without repeating series, a rate that repeats with a period is constant.
_RECURRING = (sympy.sin, sympy.cos, sympy.tan, sympy.floor, sympy.ceiling, sympy.Mod)


def _at_zero(expression: sympy.Expr, zeros: tuple[str, ...]) -> sympy.Expr:
    """The expression with these parameters at 0, or as it is if that would divide by 0."""
    with suppress(TypeError, ValueError, ZeroDivisionError):
        rest = expression.xreplace(dict.fromkeys(map(symbol, zeros), sympy.S.Zero))
        if not rest.has(sympy.nan, sympy.zoo):
            return rest
    return expression


@lru_cache(maxsize=256)
def _is_unforced_at(system: System, zeros: tuple[str, ...]) -> bool:
    """Whether nothing recurs once these parameters are 0.

    Trying the rates would not do, since a season may be narrow, or act only in some states.
    """
    model = system.original
    jumps = (new - symbol(name) for x in model.pulses for name, new in x.assignments.items())
    if any(sympy.expand_mul(_at_zero(jump, zeros)) != 0 for jump in jumps):
        return False
    for rate in (*model.rates, *new_infections(model), model.observe):
        if not reads(rate, TIME):
            continue
        rest = _at_zero(rate, zeros)
        if has_repeats(rest) or any(reads(part, TIME) for part in found_in(rest, *_RECURRING)):
            return False
    return system.unforced.layout.states == system.layout.states


def is_unforced(phase: FinalPhase) -> Mask:
    """Whether the parameters that are 0 at a point take away every season and pulse there."""
    points, system = phase.points, phase.points.system
    found = np.zeros(len(points), bool)
    if not system.model.is_periodic:
        return found
    names = list(system.original.parameter_rules)
    is_zero = np.array([points.values[name] == 0 for name in names]).reshape(-1, len(points))
    for pattern in np.unique(is_zero, axis=1).T:
        if _is_unforced_at(system, tuple(compress(names, pattern))):
            found |= (is_zero == pattern[:, None]).all(axis=0)
    return found & phase.exists


def without_forcing(phase: FinalPhase) -> FinalPhase:
    """The same phase in the system that has no forcing."""
    forced, unforced = phase.points, phase.points.system.unforced
    points = at_time_zero(unforced, forced.values, forced.initial)
    if unforced.clock.is_needed:
        points = points.with_clock(origin=forced.origin, moment=forced.values[ONE_OFF_MOMENT.name])
    start = unforced.layout.to_logs(forced.layout.from_logs(phase.start))
    # A logarithm keeps its depth, which could not be had back from the number.
    in_both = sorted({*forced.layout.logged} & {*unforced.layout.logged})
    start[in_both] = phase.start[in_both]
    return replace(phase, points=points, start=start)
