"""Colours a map region by region, so that its borders are the curves and not the grid's cells."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy import ndimage

from episweep.arrays import Floats, Integers, Mask
from episweep.report.figures.panels import Axis

#: From parameters (axis, point) to the code (point,) of the label there.
Classifier = Callable[[Floats], Integers]
#: Of the regions that hold no point of the grid, so many are looked into, if they have the pixels.
_MOST_UNKNOWN, _LEAST_PIXELS = 24, 12
_UNSET = -1


class Regions:
    """The parts into which `curves` (axis, vertex) cut a picture of `size` by `size` pixels."""

    def __init__(self, axes: Sequence[Axis], curves: Sequence[Floats], size: int) -> None:
        self._axes, self._size = axes, size
        # The curves end at the outer values, which may lie inside the picture.
        self._nodes = [np.minimum(self._pixels(axis, axis.values), size - 0.5) for axis in axes]
        self._walls = np.zeros((size, size), bool)
        for curve in curves:
            self._draw(np.array([self._pixels(*pair) for pair in zip(axes, curve, strict=True)]))
        inner = (np.clip(np.arange(size), *x[[0, -1]].astype(int)) for x in self._nodes)
        self._walls = self._walls[np.ix_(*inner)]
        self._region, self._count = ndimage.label(~self._walls)

    def _pixels(self, axis: Axis, values: Floats) -> Floats:
        return self._size * axis.fraction_at(values)

    def _draw(self, curve: Floats) -> None:
        """Only the part of each chord that lies in the picture is sampled."""
        start, chord = curve[:, :-1], np.diff(curve) + 1e-12
        bounds = np.sort([(side - start) / chord for side in (-1, self._size + 1)], axis=0)
        low, high = np.maximum(bounds[0].max(axis=0), 0), np.minimum(bounds[1].min(axis=0), 1)
        counts = np.where(low <= high, 2 + 2 * (high - low) * np.abs(chord).max(axis=0), 0)
        for k in np.flatnonzero(counts):
            shares = np.linspace(low[k], high[k], int(counts[k]))
            pixels = start[:, [k]] + shares * chord[:, [k]]
            self._walls[tuple(np.clip(pixels, 0, self._size - 1).astype(int))] = True

    def _from_grid(self, codes: Integers) -> Integers:
        """Each pixel takes the nearest corner of its cell that lies in its own region."""
        centres = np.arange(self._size) + 0.5
        clear = np.where(ndimage.binary_dilation(self._walls), _UNSET, self._region)
        homes = clear[np.ix_(*(x.astype(int) for x in self._nodes))]
        picture, least = np.full(clear.shape, _UNSET), np.full(clear.shape, np.inf, "f4")
        places = [np.interp(centres, x, np.arange(len(x))).astype("f4") for x in self._nodes]
        for rounding in product((np.floor, np.ceil), repeat=2):
            corner = [side(x) for side, x in zip(rounding, places, strict=True)]
            gap = np.add.outer(*(np.square(a - b) for a, b in zip(corner, places, strict=True)))
            at = np.ix_(*(x.astype(int) for x in corner))
            better = (homes[at] == self._region) & (gap < least)
            picture[better], least[better] = codes[at][better], gap[better]
        return picture

    def _complete(self, picture: Integers, classify: Classifier | None) -> None:
        """The rest of a region follows its nearest pixel; a region with none is looked into."""
        unknown = []
        for number, box in enumerate(ndimage.find_objects(self._region), start=1):
            inside = self._region[box] == number
            known = inside & (picture[box] != _UNSET)
            if known.any() and (lacking := inside & ~known).any():
                picture[box][lacking] = _nearest(picture[box], known)[lacking]
            elif not known.any() and inside.sum() >= _LEAST_PIXELS:
                depth = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
                deepest = np.unravel_index(depth.argmax(), depth.shape)
                unknown.append((inside.sum(), number, np.add(deepest, [x.start for x in box])))
        if classify and (unknown := sorted(unknown, key=lambda x: -x[0])[:_MOST_UNKNOWN]):
            shares = (np.array([pixel for _, _, pixel in unknown]).T + 0.5) / self._size
            values = [axis.value_at(x) for axis, x in zip(self._axes, shares, strict=True)]
            inner = [
                np.clip(x, *a.values[[0, -1]]) for x, a in zip(values, self._axes, strict=True)
            ]
            for (_, number, _), code in zip(unknown, classify(np.array(inner)), strict=True):
                picture[self._region == number] = code

    def picture(self, codes: Integers | None, kept: int, classify: Classifier | None) -> Integers:
        """The label's code at each pixel, from the grid's `codes` if there are any.

        The cells with the code `kept`, which stands for no answer, stay as they are.
        """
        picture = np.full(self._region.shape, _UNSET) if codes is None else self._from_grid(codes)
        self._complete(picture, classify)
        if codes is not None:
            centres = (np.arange(self._size) + 0.5) / self._size
            cells = codes[np.ix_(*(np.searchsorted(a.fractions, centres) - 1 for a in self._axes))]
            picture = np.where(
                (cells == kept) | ((picture == _UNSET) & ~self._walls), cells, picture
            )
        is_set = picture != _UNSET
        return _nearest(picture, is_set) if is_set.any() else np.full_like(picture, kept)


def _nearest(picture: Integers, known: Mask) -> Integers:
    nearest = ndimage.distance_transform_edt(~known, return_distances=False, return_indices=True)
    return picture[tuple(nearest)]
