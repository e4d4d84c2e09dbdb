"""Every combination of the axes' values; the last axis moves fastest."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from episweep.study.designs.base import Design, Rows
from episweep.study.designs.distributions import Floats

#: Spaced axes are rounded so that `sel(beta=0.3)` finds its point.
DIGITS = 12
#: Powers of ten up to this one are exact doubles.
_EXACT_POWER = 22


@dataclass(frozen=True)
class Grid(Design):
    method = "grid"

    @property
    def shape(self) -> list[int]:
        return [axis.get("n") or len(axis["values"]) for axis in self.inputs.values()]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def axes(self) -> dict[str, Floats]:
        return {name: axis_values(axis) for name, axis in self.inputs.items()}

    @property
    def scales(self) -> dict[str, str]:
        return {name: axis["scale"] for name, axis in self.inputs.items()}

    @property
    def medians(self) -> dict[str, float]:
        return {name: float(axis[len(axis) // 2]) for name, axis in self.axes.items()}

    def _columns(self, rows: Rows) -> list[Floats]:
        places = np.unravel_index(rows, self.shape)
        return [axis[place] for axis, place in zip(self.axes.values(), places, strict=True)]


def axis_values(axis: dict[str, Any]) -> Floats:
    """An axis in ascending order."""
    if "values" in axis:
        return np.sort(np.array(axis["values"], dtype=float))
    if axis["scale"] == "log":
        return _rounded(np.geomspace(axis["min"], axis["max"], axis["n"]))
    values = np.linspace(axis["min"], axis["max"], axis["n"])
    inner = values[1:-1]
    inner[np.abs(inner) < 1e-6 * (values[1] - values[0])] = 0
    return _rounded(values)


def _rounded(values: Floats) -> Floats:
    """The doubles nearest to the values written with DIGITS significant digits."""
    result = values.copy()
    places = DIGITS - 1 - np.floor(np.log10(np.abs(np.where(values == 0, 1, values)))).astype(int)
    for place in range(places.min(), places.max() + 1):
        chosen = places == place
        if abs(place) <= _EXACT_POWER:
            result[chosen] = np.round(values[chosen], place)
        else:
            result[chosen] = [float(f"{value:.{DIGITS}g}") for value in values[chosen]]
    return result
