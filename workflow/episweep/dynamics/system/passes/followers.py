"""Makes the parameters that are derived from `transmission` follow it when it is varied."""

from collections.abc import Collection

import sympy

from episweep.model.contents import reads
from episweep.model.symbolic import Model, symbol


def followers_of_transmission(
    model: Model, overridden: Collection[str]
) -> dict[sympy.Basic, sympy.Expr]:
    """The rule of each parameter that depends on `transmission`, to be put in its place.

    The search for R0 = 1 changes `transmission` alone, after the rules have been applied. A
    parameter that is `overridden` by a given value has no rule, and stays.
    """
    followers: dict[sympy.Basic, sympy.Expr] = {}
    if not model.transmission:
        return followers
    for name, rule in model.parameter_rules.items():
        inlined = rule.xreplace(followers)
        if name not in overridden and reads(inlined, symbol(model.transmission)):
            followers[symbol(name)] = inlined
    return followers
