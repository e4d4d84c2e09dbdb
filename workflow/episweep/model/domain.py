"""Tests whether states lie in a model's `domain`, with room for rounding."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational

from episweep.arrays import Mask
from episweep.model.contents import found_in
from episweep.model.numeric import compute
from episweep.model.symbolic import Model


@lru_cache(maxsize=256)
def _loosened(condition: sympy.Basic, slack: float) -> sympy.Basic:
    """Widen each `<=`, `>=` and `==` by the share `slack` of the sizes of its terms."""

    def loose(relation: Relational) -> sympy.Basic:
        gap = relation.lhs - relation.rhs
        room = slack * sympy.Add(*map(abs, sympy.Add.make_args(gap)))
        excess = {"<=": gap, ">=": -gap, "==": abs(gap)}.get(relation.rel_op)
        return relation if excess is None else sympy.LessThan(excess, room, evaluate=False)

    return condition.xreplace({x: loose(x) for x in found_in(condition, Relational)})


def is_in_domain(model: Model, values: Mapping[str, Any], slack: float) -> Mask:
    """Tell where these states and parameters meet every condition of the domain.

    The result has the broadcast shape of the values, and is True if there are no conditions. A
    bound that includes its end may be passed by the share `slack` of the terms in it.
    """
    holds = np.array(True)
    for condition in model.domain:
        holds = holds & compute(_loosened(condition, slack), values)
    return holds
