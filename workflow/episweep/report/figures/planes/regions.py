"""Cuts a map into the regions between its curves, so that its colours can change on the curves.

The curves are drawn as walls, one pixel thick, into a square picture. Each connected part of the
rest is a region, and its pixels take the labels of the grid's points inside it. A region without
such a point takes a label that the stage `tabulate` has computed at its middle. That stage finds
the middles with this module, so nothing here imports Matplotlib.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from episweep.arrays import Floats, Integers, Mask
from episweep.report.figures.panels import Panel, PanelAxis

#: The pixels across a figure, which its columns share, and across an inset.
_FIGURE_PIXELS, _INSET_PIXELS = 900, 300
#: At most so many regions have their middles evaluated, and none with fewer pixels than this.
_MOST_MIDDLES, _LEAST_PIXELS = 24, 12
_UNSET = -1

#: Special points within this share of the panel of each other get an inset.
_CROWDED = 0.03
#: An inset reaches so many times the points' spread from their middle.
_REACH = 1.6
#: So many values on a side leave an inset almost no margin.
_INSET_VALUES = 512


class OffGridLabels(NamedTuple):
    """Labels that are known at points off the grid."""

    #: On (axis, point).
    parameters: Floats
    #: On (point,).
    codes: Integers


class Regions:
    """The parts into which the curves of a panel cut a picture of `size` by `size` pixels."""

    def __init__(self, panel: Panel, size: int) -> None:
        self._axes, self._size = panel.axes, size
        #: Along each axis, where the grid's values lie, in pixels.
        self._nodes = [
            np.minimum(size * axis.fraction_at(axis.values), size - 0.5) for axis in self._axes
        ]
        walls = np.zeros((size, size), bool)
        for curve in panel.curves:
            _draw_wall(walls, size * fractions_of(panel.axes, curve.vertices))
        # The curves end at the outer values, so their walls are carried on through the margin.
        inner = [np.clip(np.arange(size), int(x[0]), int(x[-1])) for x in self._nodes]
        self._walls = walls[np.ix_(*inner)]
        #: The number of each pixel's region, from 1; 0 on a wall.
        self._region, _ = ndimage.label(~self._walls)

    @classmethod
    def of_panel(cls, panel: Panel, columns: int) -> Self:
        """The regions of a panel in a figure of so many columns."""
        return cls(panel, _FIGURE_PIXELS // columns)

    @classmethod
    def of_inset(cls, inset: Panel) -> Self:
        return cls(inset, _INSET_PIXELS)

    def middles(self, off_grid: bool) -> Floats:
        """The parameters (axis, region) at the deepest pixel of each of the largest regions.

        With `off_grid`, only regions that hold no point of the grid are given.
        """
        sizes = np.bincount(self._region.ravel())
        sizes[0] = 0
        if off_grid:
            homes = self._regions_of_nodes()
            sizes[homes[homes != _UNSET]] = 0
        largest = np.argsort(-sizes, kind="stable")[:_MOST_MIDDLES]
        pixels = [self._deepest(number) for number in largest if sizes[number] >= _LEAST_PIXELS]
        fractions = (np.reshape(pixels, (-1, 2)).T + 0.5) / self._size
        return np.array(
            [
                np.clip(axis.value_at(x), axis.values[0], axis.values[-1])
                for axis, x in zip(self._axes, fractions, strict=True)
            ]
        )

    def picture(
        self, codes: Integers | None, no_answer: int, samples: OffGridLabels | None
    ) -> Integers:
        """The code of the label at each pixel, on (x, y).

        Args:
            codes: The labels at the grid's points, on the panel's axes; None for an inset.
            no_answer: The code of `unresolved`. Cells that have it keep their own shape.
            samples: The labels at the `middles`, if any were computed.
        """
        picture = np.full(self._region.shape, _UNSET) if codes is None else self._from_grid(codes)
        self._spread_within_regions(picture)
        if samples is not None:
            pixels = (self._size * fractions_of(self._axes, samples.parameters)).astype(int)
            numbers = self._region[tuple(np.minimum(pixels, self._size - 1))]
            for number, code in zip(numbers, samples.codes, strict=True):
                picture[self._region == number] = code
        if codes is not None:
            centres = (np.arange(self._size) + 0.5) / self._size
            cells = codes[np.ix_(*(np.searchsorted(x.fractions, centres) - 1 for x in self._axes))]
            shows_cell = (cells == no_answer) | ((picture == _UNSET) & ~self._walls)
            picture = np.where(shows_cell, cells, picture)
        is_set = picture != _UNSET
        return _nearest(picture, is_set) if is_set.any() else np.full_like(picture, no_answer)

    def _regions_of_nodes(self) -> Integers:
        """The region of each point of the grid; unset beside a wall, where its side is in doubt."""
        clear = np.where(ndimage.binary_dilation(self._walls), _UNSET, self._region)
        return clear[np.ix_(*(x.astype(int) for x in self._nodes))]

    def _deepest(self, number: int) -> Integers:
        """The pixel of a region that is farthest from its edge."""
        [box] = ndimage.find_objects((self._region == number).astype(np.uint8))
        inside = self._region[box] == number
        depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
        return np.add(np.unravel_index(depth.argmax(), depth.shape), [side.start for side in box])

    def _from_grid(self, codes: Integers) -> Integers:
        """Gives each pixel the code of the nearest corner of its cell that lies in its region."""
        homes = self._regions_of_nodes()
        picture = np.full(self._region.shape, _UNSET)
        least_gap = np.full(self._region.shape, np.inf, "f4")
        centres = np.arange(self._size) + 0.5
        # Each pixel's place along each axis, counted in the grid's values.
        x, y = (np.interp(centres, at, np.arange(len(at))).astype("f4") for at in self._nodes)
        for corner_x, corner_y in product((np.floor(x), np.ceil(x)), (np.floor(y), np.ceil(y))):
            gap = np.add.outer(np.square(corner_x - x), np.square(corner_y - y))
            corner = np.ix_(corner_x.astype(int), corner_y.astype(int))
            is_better = (homes[corner] == self._region) & (gap < least_gap)
            picture[is_better] = codes[corner][is_better]
            least_gap[is_better] = gap[is_better]
        return picture

    def _spread_within_regions(self, picture: Integers) -> None:
        """Gives each unset pixel the code of the nearest set one in its region, in place."""
        for number, box in enumerate(ndimage.find_objects(self._region), start=1):
            inside = self._region[box] == number
            known = inside & (picture[box] != _UNSET)
            lacking = inside & ~known
            if known.any() and lacking.any():
                picture[box][lacking] = _nearest(picture[box], known)[lacking]


def _draw_wall(walls: Mask, curve: Floats) -> None:
    """Marks the pixels under a curve (axis, vertex), sampling each chord twice a pixel.

    In an inset most of a chord lies far outside, so it is first clipped to the picture.
    """
    size = len(walls)
    start, chord = curve[:, :-1], np.diff(curve) + 1e-12
    # Along each axis, the shares of the chord at which it enters and leaves the picture.
    enters, leaves = np.sort([(side - start) / chord for side in (-1, size + 1)], axis=0)
    first = np.maximum(enters.max(axis=0), 0)
    last = np.minimum(leaves.min(axis=0), 1)
    counts = np.where(first <= last, 2 + 2 * (last - first) * np.abs(chord).max(axis=0), 0)
    for k in np.flatnonzero(counts):
        pixels = start[:, [k]] + np.linspace(first[k], last[k], int(counts[k])) * chord[:, [k]]
        walls[tuple(np.clip(pixels, 0, size - 1).astype(int))] = True


def _nearest(picture: Integers, known: Mask) -> Integers:
    """The picture with each pixel set to the nearest one that is `known`."""
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return picture[tuple(nearest)]


def fractions_of(axes: Sequence[PanelAxis], parameters: Floats) -> Floats:
    """Where `parameters` (axis, point) lie in a panel, from 0 to 1 along each side."""
    return np.array([axis.fraction_at(x) for axis, x in zip(axes, parameters, strict=True)])


def inset_of(panel: Panel, columns: int) -> Panel | None:
    """The panel cut down to the special points around the closest two, if those crowd together.

    In a figure of more than two columns there is no room for an inset.
    """
    special = [curve.vertices for curve in panel.curves if curve.is_special_point]
    if len(special) < 2 or columns > 2:
        return None
    places = fractions_of(panel.axes, np.hstack(special))
    gaps = np.abs(places[:, None] - places[..., None]).max(axis=0)
    to_neighbour = (gaps + np.eye(len(gaps))).min(axis=0)
    if to_neighbour.min() > _CROWDED:
        return None
    crowd = places[:, gaps[to_neighbour.argmin()] <= min(_CROWDED, 30 * to_neighbour.min())]
    spread = np.ptp(crowd, axis=1)
    reach = _REACH * np.maximum(spread, 1e-5 * spread.max())
    middles = (crowd.min(axis=1) + crowd.max(axis=1)) / 2
    return replace(panel, axes=tuple(map(_enlarged, panel.axes, middles, reach)))


def _enlarged(axis: PanelAxis, middle: float, reach: float) -> PanelAxis:
    """The part of an axis within `reach` of `middle`, both given as shares of its side."""
    ends = axis.value_at(np.array([middle - reach, middle + reach]))
    low, high = np.clip(ends, axis.values[0], axis.values[-1])
    return replace(axis, is_log=False, values=np.linspace(low, high, _INSET_VALUES), step=1)
