"""The phase portrait of some points: their equilibria, and the attractor that any state reaches."""

from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.search import Attractors
from episweep.dynamics.equilibria.search import EquilibriumSearch
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.integration.seeding import seed_empty_states
from episweep.dynamics.orbits.capture_regions import capture_regions, no_regions
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.records import LOG_OF_NOTHING


class Portrait:
    """That of a whole phase space, or of one face. Each part is found when it is first needed."""

    def __init__(self, system: PhaseSpace) -> None:
        self.system = system

    @cached_property
    def search(self) -> EquilibriumSearch:
        """The search for equilibria, which a forced model does not have."""
        return EquilibriumSearch(self.system)

    @cached_property
    def first_found(self) -> Equilibria:
        """The equilibria as they are before any orbit adds to them."""
        return self.search.found[np.arange(len(self.system))]

    @cached_property
    def attractors(self) -> Attractors:
        """The search for attractors, with a capture region around each stable equilibrium."""
        system = self.system
        if system.equations.is_forced:
            return Attractors(system, no_regions(system))
        return Attractors(system, capture_regions(system, self.first_found))

    def endings(self, x: Floats) -> tuple[Endings, Mask]:
        """Where `x` (state, point) leads, and whether (point,) it has every strain and species.

        `x` is in logarithms, or NaN. A start that lacks some is followed on its own face, where an
        equilibrium that they could invade attracts too.
        """
        system, faces = self.system, self.system.faces
        endings, is_whole = Endings.unknown(system), np.zeros(len(system), bool)
        valid = np.flatnonzero(~np.isnan(x).any(axis=0))
        x = seed_empty_states(system.points[valid], x[:, valid], 0.0, np.inf)
        for some, face in faces.sort(x > LOG_OF_NOTHING):
            numbers = valid[some]
            if face == faces.whole:
                endings[numbers], is_whole[numbers] = (
                    self.attractors.follow(numbers, x[:, some]),
                    True,
                )
            else:
                attractors = Portrait(system[numbers].on(face)).attractors
                endings[numbers] = attractors.follow(np.arange(len(some)), x[:, some])
        return endings, is_whole
