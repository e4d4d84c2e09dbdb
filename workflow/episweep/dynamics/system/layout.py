"""Which row of an array holds which state or parameter."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import sympy
from numpy.typing import ArrayLike

from episweep.arrays import Floats, Mask
from episweep.dynamics.clock.switching_times import Clock
from episweep.engine.scales import ABSENT
from episweep.model.analysis.invaders import invaders
from episweep.model.analysis.populations import populations
from episweep.model.analysis.structure import Transfers, read_by_switches, transfers_of
from episweep.model.contents import found_in
from episweep.model.series import TimeSeries
from episweep.model.symbolic import Model, symbol, symbols_in


class StateLayout:
    """The rows of the states, sorted by their part in the model.

    The passes may have added states to the `original` model. Those come last.
    """

    def __init__(self, model: Model, original: Model) -> None:
        self._model, self._original = model, original
        self.states = [symbol(name) for name in model.states]
        #: The row of each state, by its name.
        self.rows = {name: row for row, name in enumerate(model.states)}
        self.n_original = len(original.states)
        self.infected = [model.states.index(name) for name in model.infected]
        self.uninfected = [i for i in range(len(self.states)) if i not in self.infected]
        #: The uninfected populations that can die out or invade, such as predators.
        self.species = [each for each in invaders(model) if not each.is_strain]
        #: The states with deep troughs, which the long run carries as logarithms, and the others.
        self.logged = self.infected + self._states_of_species()
        self.plain = [i for i in self.uninfected if i not in self.logged]

    def _states_of_species(self) -> list[int]:
        """The uninfected states that empty when a species dies out, and so have troughs too."""
        if not self.species:
            return []
        model = self._model
        own_rows = {i for each in self.species for i in each.states}
        own_names = {model.states[i] for i in own_rows}
        related = {
            symbol(name)
            for population in populations(model)
            if own_names.intersection(population)
            for name in population
        }
        related &= symbols_in(model.rates)
        return [i for i in self.uninfected if i in own_rows or self.states[i] in related]

    def to_logs(self, y: Floats) -> Floats:
        """`y` (state, point) with the `logged` states as logarithms; an empty one is ABSENT."""
        x = y.copy()
        x[self.logged] = np.where(y[self.logged] > 0, np.log(y[self.logged]), ABSENT)
        return x

    def from_logs(self, x: Floats) -> Floats:
        """The inverse of `to_logs`, on (state, point)."""
        y = x.copy()
        y[self.logged] = np.exp(x[self.logged])
        return y

    @cached_property
    def is_logged(self) -> Mask:
        """Whether each state is among the `logged`, on (state, 1)."""
        return np.isin(np.arange(len(self.states)), self.logged)[:, None]

    @cached_property
    def transfers(self) -> Transfers:
        """Which states pass their members to which."""
        return transfers_of(self._original)

    @cached_property
    def susceptibles(self) -> dict[int, list[int]]:
        """For each infected state, the uninfected ones that its members came from."""
        row_of = self._model.states.index
        return {
            row_of(name): [row_of(source) for source in sources]
            for name, sources in self.transfers.susceptibles.items()
        }

    @cached_property
    def depleted(self) -> dict[int, list[int]]:
        """The `susceptibles` that an infection lowers. A total N of all hosts still counts them."""
        totals = {self._model.states.index(name) for name in self.transfers.whole_populations}
        return {
            state: [source for source in sources if source not in totals]
            for state, sources in self.susceptibles.items()
        }

    @cached_property
    def susceptible_indices(self) -> list[int]:
        """The `susceptibles` in one list, each once for every infected state that it feeds."""
        return [i for sources in self.susceptibles.values() for i in sources]

    @cached_property
    def read_by_switches(self) -> Mask:
        """Whether a state helps to choose a branch of a rate, on (rate, state)."""
        return np.array(read_by_switches(self._model))

    @cached_property
    def is_gated(self) -> Mask:
        """Whether a state's rate has a switch that reads the states, on (state,)."""
        return np.any(self.read_by_switches, axis=1)

    @cached_property
    def may_switch_on(self) -> Mask:
        """Whether a threshold or a series may start a flow into a state unseen, on (state,).

        Such a flow begins between two of the clock's stops.
        """
        has_series = [bool(found_in(rate, TimeSeries)) for rate in self._model.rates]
        return self.is_gated | np.array(has_series)


class ParameterLayout:
    """The rows of the parameters: the model's own, and then those that the clock brings in."""

    def __init__(self, model: Model, clock: Clock) -> None:
        self.names = list(model.parameter_rules)
        self.symbols = [*map(symbol, self.names), *clock.symbols]
        #: The row at which the coefficients of the clock's series begin.
        self.first_line = len(self.symbols) - len(clock.lines.symbols)
        self._rows = {x.name: row for row, x in enumerate(self.symbols)}

    def row(self, name: str | sympy.Symbol) -> int:
        return self._rows[name if isinstance(name, str) else name.name]

    def put(self, parameters: Floats, values: Mapping[str, ArrayLike]) -> None:
        """Sets some rows of `parameters` (parameter, point), by their names."""
        for name, value in values.items():
            parameters[self._rows[name]] = value

    def values(self, parameters: Floats) -> dict[str, Floats]:
        """The rows (point,) of `parameters` (parameter, point), by their names."""
        return dict(zip(self._rows, parameters, strict=True))
