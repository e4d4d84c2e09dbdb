"""The part of parameter space that a line or a plane of a grid covers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics.system.points import Points, make_points
from episweep.model.symbolic import Model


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
    def _rulers(self) -> list[tuple[bool, float, float]]:
        """For each axis: whether it is logarithmic, and its ends."""
        return [(_is_logarithmic(np.unique(x)), x.min(), x.max()) for x in self.axes.values()]

    def parameters(self, places: Floats) -> Floats:
        """The values (axis, point) at `places` (2, point). The borders are exact."""
        rows = []
        for (is_log, low, high), share in zip(self._rulers, places, strict=False):
            inner = low * (high / low) ** share if is_log else low + (high - low) * share
            rows.append(np.where(share == 1, high, inner))
        return np.array(rows)

    def places(self, parameters: Floats) -> Floats:
        """The inverse of `parameters`."""
        places = np.zeros((2, parameters.shape[1]))
        for k, ((is_log, low, high), x) in enumerate(zip(self._rulers, parameters, strict=True)):
            places[k] = np.log(x / low) / np.log(high / low) if is_log else (x - low) / (high - low)
        return places

    def named(self, parameters: Floats) -> dict[str, Floats]:
        """All the varied parameters (point,), from those of the axes (axis, point)."""
        held = {name: np.full(parameters.shape[1], value) for name, value in self.held.items()}
        return held | dict(zip(self.axes, parameters, strict=True))

    def points(self, places: Floats) -> Points:
        """The model at `places` (2, point), at time 0."""
        return make_points(self.model, self.named(self.parameters(places)), places.shape[1])


def _is_logarithmic(values: Floats) -> bool:
    """Whether the logarithms are the more evenly spaced. Two values are if they span decades."""
    if values[0] <= 0 or len(values) < 3:
        return bool(0 < 100 * values[0] <= values[-1])
    linear, log = (np.diff(x).min() / np.ptp(x) for x in (values, np.log(values)))
    return bool(log > linear)
