"""The part of parameter space that a line or a plane of a grid covers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics.system.points import Points, make_points
from episweep.model.symbolic import Model


class _Ruler(NamedTuple):
    """Converts between the values of one axis and shares of the way from its least to its most."""

    low: float
    high: float
    is_logarithmic: bool

    def values(self, share: Floats) -> Floats:
        if self.is_logarithmic:
            inner = self.low * (self.high / self.low) ** share
        else:
            inner = self.low + (self.high - self.low) * share
        return np.where(share == 1, self.high, inner)

    def shares(self, values: Floats) -> Floats:
        if self.is_logarithmic:
            return np.log(values / self.low) / np.log(self.high / self.low)
        return (values - self.low) / (self.high - self.low)


@dataclass(frozen=True, eq=False)
class Window:
    """A model over one or two `axes` (value,), with any other varied parameters `held`.

    A *place* is two coordinates from 0 to 1, even in the parameter or in its logarithm as the axis
    is. On a line, the second one changes nothing.
    """

    model: Model
    axes: Mapping[str, Floats]
    held: Mapping[str, float] = field(default_factory=dict)

    @property
    def is_plane(self) -> bool:
        return len(self.axes) == 2

    @cached_property
    def _rulers(self) -> list[_Ruler]:
        return [_Ruler(x.min(), x.max(), _is_logarithmic(np.unique(x))) for x in self.axes.values()]

    def parameters(self, places: Floats) -> Floats:
        """The values (axis, point) of the axes at `places` (2, point). The borders are exact."""
        return np.array([ruler.values(places[k]) for k, ruler in enumerate(self._rulers)])

    def places(self, parameters: Floats) -> Floats:
        """The places (2, point) at which the axes have these values (axis, point)."""
        places = np.zeros((2, parameters.shape[1]))
        for k, (ruler, values) in enumerate(zip(self._rulers, parameters, strict=True)):
            places[k] = ruler.shares(values)
        return places

    def named(self, parameters: Floats) -> dict[str, Floats]:
        """All the varied parameters (point,) by name, from those of the axes (axis, point)."""
        held = {name: np.full(parameters.shape[1], value) for name, value in self.held.items()}
        return held | dict(zip(self.axes, parameters, strict=True))

    def points(self, places: Floats) -> Points:
        """The model at `places` (2, point), at time 0."""
        return make_points(self.model, self.named(self.parameters(places)), places.shape[1])


def _is_logarithmic(values: Floats) -> bool:
    """Whether the logarithms are the more evenly spaced.

    Two values have no spacing, and count as logarithmic if they span two decades.
    """
    if values[0] <= 0 or len(values) < 3:
        return bool(0 < 100 * values[0] <= values[-1])
    linear, log = (np.diff(x).min() / np.ptp(x) for x in (values, np.log(values)))
    return bool(log > linear)
