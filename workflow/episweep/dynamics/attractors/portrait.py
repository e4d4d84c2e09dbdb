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
        filled = x > LOG_OF_NOTHING
        for some, face in faces.sort(filled):
            is_whole[valid[some]] = face == faces.whole
            # An infection that cannot spread is no strain, so no face holds its first cases.
            lacked = faces.mask(system.infected) & ~faces.present(face)
            is_on_it = ~filled[lacked][:, some].any(axis=0) & (face != faces.whole)
            if len(off := some[~is_on_it]):
                endings[valid[off]] = self.attractors.follow(valid[off], x[:, off])
            if len(on := some[is_on_it]):
                attractors = Portrait(system[valid[on]].on(face)).attractors
                endings[valid[on]] = attractors.follow(np.arange(len(on)), x[:, on])
        return endings, is_whole
