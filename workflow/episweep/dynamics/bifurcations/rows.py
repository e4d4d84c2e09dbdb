"""Bifurcation points as the rows of a table. A curve is a table whose rows are in order."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.dynamics.continuation.arclength import gap_to_chords
from episweep.dynamics.continuation.window import Window

_SAME_PLACE = 2e-8


def axis_columns(count: int) -> list[str]:
    """The headings of the parameters, which no other column can have."""
    return [f"<{k}>" for k in range(count)]


def rows(kind: str, parameters: Floats, level: ArrayLike, **more: ArrayLike) -> pd.DataFrame:
    """One for each of the `parameters` (axis, point). Only the `confirmed` are reported."""
    places = dict(zip(axis_columns(len(parameters)), parameters, strict=True))
    blank = {"frequency": np.nan, "criticality": "", "period": np.nan, "confirmed": True}
    return pd.DataFrame({"kind": kind, **places, "level": level, **(blank | more)})


def confirmed_stretches(curve: pd.DataFrame) -> list[pd.DataFrame]:
    """The curve cut at its rows that are not `confirmed`, and without them."""
    is_confirmed = curve["confirmed"].to_numpy(bool)
    stretch = np.cumsum(~is_confirmed)[is_confirmed]
    return [part for _, part in curve[is_confirmed].groupby(stretch)]


def places_of(window: Window, table: pd.DataFrame) -> Floats:
    """On (2, row)."""
    return window.places(table[axis_columns(len(window.axes))].to_numpy(float).T)


def order_along(curve: Floats, points: Floats) -> Floats:
    """Where `points` (axis, point) lie on a `curve` (axis, vertex), counted in its vertices."""
    gaps, shares = gap_to_chords(points[..., None], curve[:, None, :-1], np.diff(curve)[:, None])
    nearest = gaps.argmin(axis=1)
    return nearest + shares[np.arange(len(nearest)), nearest]


def merged(window: Window, curve: pd.DataFrame, more: pd.DataFrame, order: Floats) -> pd.DataFrame:
    """The curve with `more` rows in that `order`. Of two at one place, the new one stays."""
    table = pd.concat([more, curve], ignore_index=True)
    places = places_of(window, table)
    gaps = np.abs(places[:, len(more) :, None] - places[:, None, : len(more)]).max(axis=0)
    is_kept = np.append(np.ones(len(more), bool), ~np.any(gaps < _SAME_PLACE, axis=1))
    return table[is_kept].iloc[
        np.argsort(np.append(order, range(len(curve)))[is_kept], kind="stable")
    ]
