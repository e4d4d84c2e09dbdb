"""Chooses the lines or planes of a grid that are drawn, and so have their bifurcations located."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from episweep.arrays import Floats


class Slices(NamedTuple):
    """The slices of a grid that are drawn."""

    #: The one or two parameters that vary within a slice.
    main: list[str]
    #: For each slice, the index of every other parameter's value.
    indices: list[dict[str, int]]
    #: The parameters that differ between slices, each with how many values it takes.
    facets: dict[str, int]


def choose_slices(
    axes: Mapping[str, Floats],
    wanted: Sequence[str] | None,
    defaults: Mapping[str, float],
    has_variants: bool,
) -> Slices:
    """Slices a grid along the parameters that are `wanted`, or else the two with most values.

    Up to two more, the facets, differ between slices. Any others are held at the value nearest to
    their default.
    """
    free = [name for name, values in axes.items() if len(values) > 1]
    longest = sorted(free, key=lambda name: -len(axes[name]))[:2]
    main = list(wanted or (name for name in free if name in longest))
    # Variants take the place of one facet, as the rows of a table of panels.
    facets = [name for name in free if name not in main][: 1 if has_variants else 2]
    limits = [4, 3] if has_variants or len(facets) == 2 else [8]
    shown = {
        name: _evenly_spaced(len(axes[name]), most)
        for name, most in zip(facets, limits, strict=False)
    }
    held = {
        name: [_nearest(values, defaults.get(name, math.nan))]
        for name, values in axes.items()
        if name not in main + facets
    }
    # The first facet changes fastest, along a row.
    indices = held | dict(reversed(shown.items()))
    slices = [dict(zip(indices, row, strict=True)) for row in product(*indices.values())]
    return Slices(main, slices, {name: len(places) for name, places in shown.items()})


def _evenly_spaced(size: int, most: int) -> list[int]:
    return np.linspace(0, size - 1, min(most, size)).round().astype(int).tolist()


def _nearest(values: Floats, default: float) -> int:
    """The index of the value nearest to the default; without a default, the middle one."""
    return int(np.abs(values - default).argmin()) if math.isfinite(default) else len(values) // 2
