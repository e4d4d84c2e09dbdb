"""The attractors of a model with constant rates: equilibria, and oscillations of its own."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from episweep.arrays import Mask
from episweep.dynamics import thresholds as th
from episweep.dynamics.attractors.census import Census, Counts
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.initial_conditions import (
    Start,
    among_species,
    around_equilibria,
    outbreak,
)
from episweep.dynamics.attractors.portrait import Portrait
from episweep.dynamics.attractors.search import Attractors
from episweep.dynamics.equilibria.search import EquilibriumSearch
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.orbits.by_section.attempts import settle_by_sections
from episweep.dynamics.orbits.by_section.return_map import SectionMap, take_steps
from episweep.dynamics.orbits.capture_regions import attracting, capture_regions
from episweep.dynamics.orbits.cycle_search import CycleSearch
from episweep.dynamics.orbits.orbits import SEARCH_RTOL, Limit, Orbits
from episweep.dynamics.orbits.oscillations import Statistics

#: Most orbits are captured within so many steps, and never need a section.
_FIRST_STEPS = 80
_ROUGH_RTOL = 1e-4


class AutonomousAttractors(Attractors):
    """The search by Poincaré sections."""

    return_map = SectionMap()

    def _set_out(self, orbits: Orbits, roughly: bool) -> None:
        take_steps(orbits, _FIRST_STEPS, _ROUGH_RTOL if roughly else SEARCH_RTOL)

    def _settle(self, search: CycleSearch) -> Statistics:
        statistics = settle_by_sections(search)
        self._measure_cycles(search, statistics)
        return statistics


class AutonomousPortrait(Portrait):
    """A phase portrait whose equilibria are sought first, so that the stable ones can capture."""

    @cached_property
    def search(self) -> EquilibriumSearch:
        """The search for equilibria, which a census takes further."""
        return EquilibriumSearch(self.space)

    @cached_property
    def equilibria(self) -> Equilibria:
        """The equilibria that are found without following any orbit."""
        return self.search.found

    @cached_property
    def attractors(self) -> Attractors:
        return AutonomousAttractors(self.space, capture_regions(self.space, self.equilibria))

    def is_steady(self, endings: Endings) -> Mask:
        return ~endings.oscillates


class AutonomousCensus(Census[AutonomousPortrait]):
    """A census that starts around every equilibrium, and may come upon further ones."""

    @property
    def equilibria(self) -> Equilibria:
        """The portrait's equilibria, and any that orbits have led to."""
        return self.portrait.search.found

    def _starts(self) -> Iterator[Start]:
        space, found = self.space, self.portrait.equilibria
        yield from around_equilibria(space, found)
        repels = ~np.any(attracting(space, found) & found.is_principal(space), axis=0)
        yield repels, outbreak(space, th.SMALL_OUTBREAK)
        yield np.ones(len(space), bool), outbreak(space, th.LARGE_OUTBREAK)
        yield from among_species(space)

    def _expects_oscillation(self) -> Mask:
        """That is where orbits spiral out of an equilibrium."""
        spectra = self.portrait.equilibria.spectra
        return np.any((spectra.real >= 0) & (spectra.imag != 0), axis=(0, 1))

    def _explain_resting(self) -> None:
        """An orbit at rest outside every capture region has found a further equilibrium."""
        for numbers, endings in self._resting:
            self.portrait.search.add_near(numbers, endings.y, endings.limit == Limit.AT_REST)
            slot, gap = self.equilibria.nearest(self.space, numbers, endings.y)
            is_there = (gap < th.SAME_BY_ANOTHER_ROUTE) & self.equilibria.stable[slot, numbers]
            self._undecided[numbers] |= ~is_there

    def _explain_fate(self, fate: Endings, is_whole: Mask) -> None:
        """An endemic fate needs an endemic equilibrium, be that stable only on its own face."""
        is_new = (fate.limit == Limit.AT_REST) | ((fate.limit == Limit.CAPTURED) & ~is_whole)
        numbers = np.flatnonzero(is_new & fate.is_infected)
        if len(numbers):
            self.portrait.search.add_near(numbers, fate.y[:, numbers], is_new[numbers])

    def counts(self) -> Counts:
        found = self.equilibria
        dies_out_when_small = np.any(attracting(self.space, found) & ~found.is_endemic, axis=0)
        return Counts(
            dies_out=self._dies_out | dies_out_when_small,
            n_stable=(found.stable & found.is_endemic).sum(axis=0),
            n_oscillations=(~np.isnan(self.attractors.period)).sum(axis=0),
            has_all_equilibria=found.complete,
            has_undecided_orbit=self._undecided,
        )
