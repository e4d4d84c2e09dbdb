"""The new members of a strain or species, apart from all else that changes its states."""

from collections.abc import Sequence
from functools import cached_property
from itertools import zip_longest

import numpy as np
import sympy

from episweep.arrays import Integers
from episweep.engine.emitting.function import Direction
from episweep.engine.functions import Function
from episweep.model.analysis.graphs import components
from episweep.model.contents import reading
from episweep.model.symbolic import symbol

FACTOR = symbol("<factor>")


class Generations:
    """How the states of a `block` reproduce: their `gains` of new members, and all else.

    The Jacobian of the gains is F, and that of all other losses is V. A *place* is a position
    within the block.
    """

    def __init__(
        self,
        block: list[int],
        gains: list[sympy.Expr],
        rates: list[sympy.Expr],
        states: list[sympy.Symbol],
        parameters: list[sympy.Symbol],
    ) -> None:
        """The `rates`, `states` and `parameters` are those of the whole model."""
        self.block, self.gains = block, gains
        self._rates, self._all_states, self._parameters = rates, states, parameters
        self._states = [states[i] for i in block]
        #: The places in the block of the states that have gains.
        self.receiving = [k for k, gain in enumerate(gains) if gain != 0]

    @cached_property
    def _losses(self) -> list[sympy.Expr]:
        return [gain - self._rates[i] for gain, i in zip(self.gains, self.block, strict=True)]

    def _function(self, outputs: list[sympy.Expr], by: Sequence[Direction]) -> Function:
        return Function(outputs, self._all_states, self._parameters, by)

    @cached_property
    def matrices(self) -> Function:
        """The gains and then the losses, with their derivatives F and V."""
        return self._function(self.gains + self._losses, self._states)

    @cached_property
    def infectious(self) -> list[int]:
        """The places in the block of the states that the gains read."""
        return np.flatnonzero(reading(self.gains, self._states).any(axis=0)).tolist()

    @cached_property
    def transmissions(self) -> Function:
        """F without its zero rows and columns: on (receiving, infectious)."""
        gains = [self.gains[k] for k in self.receiving]
        return self._function(gains, [self._states[k] for k in self.infectious])

    @cached_property
    def stages(self) -> Integers:
        """The places (stage, part) of the states in each diagonal block of V, padded with -1.

        Parts of very unequal size are taken as one, since the padding would cost more.
        """
        linked = reading(self._losses, self._states)
        parts = components(linked | linked.T)
        if len(parts) * max(map(len, parts)) > 2 * len(self.block):
            parts = [list(range(len(self.block)))]
        return np.array(list(zip_longest(*parts, fillvalue=-1)))

    @cached_property
    def entries(self) -> Integers:
        """The stage and the part (2, receiving) of the states that have gains."""
        return np.array([np.argwhere(self.stages == k)[0] for k in self.receiving]).T

    @cached_property
    def transitions(self) -> Function:
        """The diagonal blocks of V: each state's losses by the stages of its own part."""
        by = [tuple(self._states[k] for k in row if k >= 0) for row in self.stages]
        return self._function(self._losses, by)

    @property
    def scaled_rates(self) -> list[sympy.Expr]:
        """All the model's rates, with FACTOR on the gains."""
        rates = list(self._rates)
        for i, gain in zip(self.block, self.gains, strict=True):
            rates[i] = with_factor(rates[i], gain)
        return rates


def with_factor(rate: sympy.Expr, part: sympy.Expr) -> sympy.Expr:
    """The rate with FACTOR on a part of it. Equal terms cancel here, and not in rounding."""
    return sympy.Add(rate, *(-term for term in sympy.Add.make_args(part))) + FACTOR * part
