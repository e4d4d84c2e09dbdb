"""Adds each pulse to the rates as a flow, so that the analysis of structure sees it."""

from dataclasses import replace

import sympy

from episweep.model.symbolic import Model, symbol

#: A parameter that is 0, except where the structure of the equations is probed.
PULSE = symbol("<pulse>")


def with_pulses(model: Model) -> Model:
    """The model with each pulse also as a flow at the rate PULSE, which leaves its orbits alone.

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
