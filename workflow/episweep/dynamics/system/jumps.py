"""Events as the search sees them: jumps in logarithms, and pulses as if they were flows."""

from dataclasses import replace

import sympy

from episweep.dynamics.system.log_coordinates import LogCoordinates
from episweep.engine.records import ABSENT
from episweep.model.symbolic import Model, symbol

#: A parameter that is 0, but where the structure of the equations is probed.
PULSE = symbol("<pulse>")


def with_pulses(model: Model) -> Model:
    """The same orbits, with each pulse also as a flow at the rate PULSE.

    What is conserved, what feeds what and what can grow is then found as for any flow.
    """
    if not model.pulses:
        return model
    rates = model.rate_of
    for k, event in enumerate(model.pulses):
        for name, new in event.assignments.items():
            # Uneven weights keep two pulses from cancelling.
            rates[name] += sympy.Rational(1 + k, 7 + k) * PULSE * (new - symbol(name))
    rules = {**model.parameter_rules, PULSE.name: sympy.S.Zero}
    return replace(model, rates=tuple(rates.values()), parameter_rules=rules)


def in_logarithms(new: sympy.Expr, is_logged: bool, *coordinates: LogCoordinates) -> sympy.Expr:
    """A state's value after a jump, in log coordinates. A share of a trough keeps its depth."""
    if new == 0:
        return sympy.Float(ABSENT) if is_logged else new
    if not is_logged:
        return coordinates[-1].exact(new)
    for logs in coordinates:
        if logs.vanishes(new):
            return logs.log(new)
    logs, whole = coordinates[0], sympy.log(coordinates[-1].exact(new))
    kept, added = sympy.sift(sympy.Add.make_args(sympy.expand_mul(new)), logs.vanishes, binary=True)
    if not kept:
        return whole
    # An import of size 0 leaves the trough as it is.
    is_none = sympy.Eq(coordinates[-1].exact(sympy.Add(*added)), 0, evaluate=False)
    return sympy.Piecewise((logs.log(sympy.Add(*kept)), is_none), (whole, True), evaluate=False)
