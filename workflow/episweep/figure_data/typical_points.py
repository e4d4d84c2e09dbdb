"""Picks one point of a study to stand for each regime that it found."""

import math
from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np

from episweep.arrays import Mask
from episweep.report.figures.panels import View
from episweep.report.stored import StoredStudy, flat, labels_of


@dataclass(frozen=True)
class TypicalPoint:
    """A parameter point that stands for a regime, and the letter that marks it."""

    letter: str
    #: A label of `regime`, or the fate `irregular` or `quasi_periodic`.
    regime: str
    variant: str
    values: dict[str, float]
    #: How far it lies from its region's border, as a share of its panel; NaN if it is in none.
    depth: float


def typical_points(stored: StoredStudy, view: View | None) -> list[TypicalPoint]:
    """A point for each regime, and for chaos and tori, which the regimes count as oscillating.

    It is the deepest point of the regime in the panel that has most of it. If no panel shows the
    regime, it is a point of median R0.
    """
    points = []
    for letter, (outcome, label) in zip(ascii_lowercase, _labels_found(stored), strict=False):
        code = next(k for k, text in labels_of(stored.data[outcome]).items() if text == label)
        panels = view.panels if view else []
        panel = max(panels, key=lambda x: (x[outcome] == code).sum(), default=None)
        if panel and (panel[outcome] == code).any():
            cell, depth = deepest(panel[outcome] == code)
            on_axes = {x.name: float(x.values[k]) for x, k in zip(panel.axes, cell, strict=True)}
            variant, values = panel.variant, on_axes | panel.held
        else:
            variant, values = _median_point(stored, outcome, code)
            depth = math.nan
        points.append(
            TypicalPoint(letter=letter, regime=label, variant=variant, values=values, depth=depth)
        )
    return points


def _labels_found(stored: StoredStudy) -> list[tuple[str, str]]:
    """The outcome and the label of each kind of behaviour that deserves a trajectory."""
    if "regime" not in stored.data:
        return []
    unknown = ("unresolved", "not_applicable")
    found = [("regime", label) for label in stored.counts("regime") if label not in unknown]
    fates = stored.counts("fate") if "fate" in stored.data else {}
    return found + [("fate", label) for label in ("irregular", "quasi_periodic") if label in fates]


def deepest(inside: Mask) -> tuple[tuple[int, ...], float]:
    """The cell of a region that is farthest from its border and the panel's sides, and how far.

    `inside` is on the panel's axes. The distance is Euclidean, with each side of length 1.
    """
    from scipy.ndimage import distance_transform_edt

    spacing = 1 / np.array(inside.shape)
    depth = distance_transform_edt(np.pad(inside, 1), spacing)[(slice(1, -1),) * inside.ndim]
    ties = np.argwhere(depth >= depth.max() * (1 - 1e-9))
    return tuple(ties[len(ties) // 2].tolist()), float(depth.max())


def _median_point(stored: StoredStudy, outcome: str, code: int) -> tuple[str, dict[str, float]]:
    """The variant and the point of median R0 with a label, in the first block that has any."""
    for variant in stored.variants:
        for block in stored.blocks(variant):
            rows = np.flatnonzero(flat(block, outcome) == code)
            if not rows.size:
                continue
            if "r0" in block:
                rows = rows[np.argsort(flat(block, "r0")[rows], kind="stable")]
            cell = np.unravel_index(rows[len(rows) // 2], block[outcome].shape)
            point = block.isel(dict(zip(stored.dims, cell, strict=True)))
            return variant, {name: float(point[name]) for name in stored.varied}
    raise LookupError(f"no point has {outcome} {code}")
