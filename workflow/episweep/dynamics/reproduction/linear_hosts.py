"""Finds where hosts come to rest without infection, if their rates are then linear.

A few very long implicit steps reach that state, and keep whatever totals are conserved without
having to know them. The hosts of different groups seldom mix, so each block is solved alone.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import max_norm
from episweep.dynamics.eigenvalues import identity
from episweep.dynamics.system.generations import Generations
from episweep.dynamics.system.points import Points
from episweep.dynamics.system.system import System
from episweep.engine.algebra import solve_linear
from episweep.model.symbolic import symbols_in

#: The number of steps, and the length of each in the hosts' longest time scale.
_STEPS, _STEP_LENGTH = 4, 1e4
#: The last step may change a state by no more than this share of the largest in its block.
_AT_REST = 1e-9


class Rest(NamedTuple):
    """Where hosts come to rest, on (state, point). States that no rate reads stay as they start."""

    #: NaN at a point whose hosts do not.
    y: Floats
    #: On (point,): the share that is left there of a change to their start.
    remembered: Floats


@lru_cache(maxsize=64)
def _hosts(system: System) -> Generations:
    """The uninfected states that some rate reads, with their rates when nobody is infected."""
    layout, rates = system.layout, system.expressions.rates
    read = symbols_in(rates)
    rows = [i for i in layout.uninfected if layout.states[i] in read]
    nobody = {layout.states[i]: sympy.S.Zero for i in layout.infected}
    healthy = [rate.xreplace(nobody) for rate in rates]
    gains = [sympy.S.Zero] * len(rows)
    return Generations(rows, gains, healthy, layout.states, system.parameters.symbols)


def come_to_rest(points: Points, start: Floats, change: Floats) -> Rest:
    """The rest from a `start` without infection, and what a `change` to that start would leave.

    Both are on (state, point). The rates must be constant, and the hosts linear.
    """
    hosts = _hosts(points.system)
    rest = Rest(y=start.copy(), remembered=np.ones(len(points)))
    if hosts.block:
        order, n_blocks = hosts.stages.shape
        for some, piece in points.pieces(order * int(np.ceil(np.sqrt(n_blocks)))):
            found = _by_implicit_steps(piece, hosts, start[:, some], change[:, some])
            rest.y[:, some], rest.remembered[some] = found
    return rest


def _by_implicit_steps(points: Points, hosts: Generations, start: Floats, change: Floats) -> Rest:
    is_real, rows = hosts.stages >= 0, np.array(hosts.block)[hosts.stages]

    def in_blocks(values: Floats) -> Floats:
        """Zeroes the padding of values (place, block, point), and joins the last two axes."""
        return np.where(is_real[..., None], values, 0.0).reshape(len(values), -1)

    losses, slopes = hosts.transitions(start, points.parameters)
    # On (place, place, block and point).
    slopes = np.stack([in_blocks(each[hosts.stages]) for each in slopes.swapaxes(0, 1)], axis=1)
    turnover = np.abs(np.einsum("iik->ik", slopes))
    slowest = np.where(turnover > th.STILL * max_norm(turnover), turnover, np.inf).min(axis=0)
    shift = np.where(np.isfinite(slowest), slowest, 1.0) / _STEP_LENGTH
    matrix = slopes + shift * identity(len(slopes))

    y, first_change = in_blocks(start[rows]), in_blocks(change[rows])
    sides = np.stack([-in_blocks(losses[hosts.stages]), shift * first_change], axis=1)
    for _ in range(_STEPS):
        solved = solve_linear(matrix, sides)
        step, left = solved.swapaxes(0, 1)
        y += step
        # The rates after an implicit step are its change over its length.
        sides = shift * solved

    slack = _AT_REST * max_norm(y)
    is_at_rest = (max_norm(step) <= slack) & (y.min(axis=0) >= -slack)
    found = start.copy()
    found[rows[is_real]] = np.where(y > slack * th.STILL, y, 0.0).reshape(*rows.shape, -1)[is_real]
    found[:, ~is_at_rest.reshape(-1, len(points)).all(axis=0)] = np.nan
    sizes = [max_norm(x.reshape(-1, len(points))) for x in (left, first_change)]
    return Rest(y=found, remembered=sizes[0] / sizes[1])
