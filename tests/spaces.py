"""The inner records of the dynamics, for tests that call one part of it directly."""

import numpy as np
import pytest

from episweep.dynamics.reproduction.disease_free import phase_space
from episweep.dynamics.space.structure import structure_of
from episweep.dynamics.system.points import checked_values, make_points
from models import loaded

#: The dynamics compute with NaN and inf, and only their entry points silence NumPy.
QUIET = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def points_of(text, folder, **values):
    model = loaded(folder, text)
    return make_points(model, *checked_values(model, values))


def space_of(text, folder, **values):
    points = points_of(text, folder, **values)
    return phase_space(points, structure_of(points), points.initial)


def in_logs(points, y=None):
    """A state (state, point), by default the initial one, in log coordinates."""
    y = points.initial if y is None else np.array(y, float).reshape(len(points.initial), -1)
    return points.layout.to_logs(np.broadcast_to(y, points.initial.shape).copy())
