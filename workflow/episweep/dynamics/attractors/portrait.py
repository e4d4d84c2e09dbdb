"""The phase portrait of some points: the attractor that any state reaches."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats, Mask
from episweep.dynamics.attractors.endings import Endings
from episweep.dynamics.attractors.search import Attractors
from episweep.dynamics.solver.seeding import seed_empty_states
from episweep.dynamics.space.phase_space import PhaseSpace
from episweep.engine.scales import LOG_OF_NOTHING


class Destinations(NamedTuple):
    """Where one start of each point leads."""

    endings: Endings
    #: On (point,): the start has every strain and species.
    is_whole: Mask


class Portrait(ABC):
    """The portrait of a whole phase space, or of one face. Each part is found when first needed."""

    def __init__(self, space: PhaseSpace) -> None:
        self.space = space

    @property
    @abstractmethod
    def attractors(self) -> Attractors:
        """The search that follows orbits in this space."""

    @abstractmethod
    def is_steady(self, endings: Endings) -> Mask:
        """Whether (orbit,) the orbits end as the rates are: at rest, or moving with the seasons."""

    def destinations(self, x: Floats) -> Destinations:
        """Where the starts `x` (state, point) lead. They are in log coordinates, or NaN.

        A start that lacks some strain or species is followed on its own face, where an equilibrium
        that they could invade attracts too.
        """
        space, faces = self.space, self.space.faces
        endings, is_whole = Endings.unknown(space), np.zeros(len(space), bool)
        valid = np.flatnonzero(~np.isnan(x).any(axis=0))
        x = seed_empty_states(space.points[valid], x.take(valid, -1), 0.0, np.inf)
        is_filled = x > LOG_OF_NOTHING
        for some, face in faces.group_by_face(is_filled):
            is_whole[valid[some]] = face == faces.whole
            # An infection that cannot spread is no strain, so no face holds its first cases.
            lacked = faces.mask(space.infected) & ~faces.present(face)
            is_on_face = ~is_filled[lacked].take(some, -1).any(axis=0) & (face != faces.whole)
            inside, on_face = some[~is_on_face], some[is_on_face]
            if len(inside):
                endings[valid[inside]] = self.attractors.follow(valid[inside], x.take(inside, -1))
            if len(on_face):
                attractors = type(self)(space[valid[on_face]].on(face)).attractors
                endings[valid[on_face]] = attractors.follow(np.arange(len(on_face)), x[:, on_face])
        return Destinations(endings, is_whole)
