"""Picks one point to stand for each regime found."""

from dataclasses import dataclass
from string import ascii_lowercase

import numpy as np
from numpy.typing import NDArray

from episweep.report.panels import Panel, View
from episweep.report.stored import StoredStudy, flat, labels_of


@dataclass(frozen=True)
class Typical:
    letter: str
    regime: str
    variant: str
    values: dict[str, float]
    #: The panel that shows the point, if one does.
    panel: Panel | None


def typical_points(stored: StoredStudy, view: View | None) -> list[Typical]:
    if "regime" not in stored.data:
        return []
    codes = {label: code for code, label in labels_of(stored.data["regime"]).items()}
    found = [
        name for name in stored.counts("regime") if name not in ("unresolved", "not_applicable")
    ]
    points = []
    for letter, regime in zip(ascii_lowercase, found, strict=False):
        panels = view.panels if view else []
        panel = max(panels, key=lambda p: (p["regime"] == codes[regime]).sum(), default=None)
        if panel and (inside := panel["regime"] == codes[regime]).any():
            cell = deepest(inside)
            values = {a.name: float(a.values[i]) for a, i in zip(panel.axes, cell, strict=True)}
            points.append(Typical(letter, regime, panel.variant, values | panel.held, panel))
        else:
            points.append(Typical(letter, regime, *_median_point(stored, codes[regime]), None))
    return points


def deepest(inside: NDArray[np.bool_]) -> tuple[int, ...]:
    """The cell of a region that is farthest from its border and from the sides of the panel."""
    from scipy.ndimage import distance_transform_edt

    spacing = 1 / np.array(inside.shape)
    depth = distance_transform_edt(np.pad(inside, 1), spacing)[(slice(1, -1),) * inside.ndim]
    ties = np.argwhere(depth >= depth.max() * (1 - 1e-9))
    return tuple(ties[len(ties) // 2].tolist())


def _median_point(stored: StoredStudy, code: int) -> tuple[str, dict[str, float]]:
    """The point of median R0 among those of a regime, in the first block that has any."""
    for variant in stored.variants:
        for block in stored.blocks(variant):
            rows = np.flatnonzero(flat(block, "regime") == code)
            if not rows.size:
                continue
            if "r0" in block:
                rows = rows[np.argsort(flat(block, "r0")[rows], kind="stable")]
            cell = np.unravel_index(rows[len(rows) // 2], block["regime"].shape)
            point = block.isel(dict(zip(stored.dims, cell, strict=True)))
            return variant, {name: float(point[name]) for name in stored.varied}
    raise LookupError(f"no point has regime {code}")
