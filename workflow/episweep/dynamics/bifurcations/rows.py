"""Bifurcation points as the rows of a table. A curve is a table whose rows are in order."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from episweep.arrays import Floats
from episweep.dynamics.continuation.window import Window

#: In parts of the window.
_SAME_PLACE = 2e-8


def axis_columns(count: int) -> list[str]:
    """The headings of the parameters, which no other column can have."""
    return [f"<{k}>" for k in range(count)]


def rows(kind: str, parameters: Floats, level: ArrayLike, **more: ArrayLike) -> pd.DataFrame:
    """Makes a row for each point of `parameters` (axis, point), where `observe` is at `level`.

    A row that is not `confirmed` keeps its place in a curve, but is not reported.
    """
    places = dict(zip(axis_columns(len(parameters)), parameters, strict=True))
    blank = {"frequency": np.nan, "criticality": "", "period": np.nan, "confirmed": True}
    return pd.DataFrame({"kind": kind, **places, "level": level, **(blank | more)})


def kind_of(curve: pd.DataFrame) -> str:
    return str(curve["kind"].iloc[0])


def parameters_of(window: Window, table: pd.DataFrame) -> Floats:
    """The values (axis, row) of the window's axes."""
    return np.asarray(table[axis_columns(len(window.axes))].to_numpy(float).T)


def places_of(window: Window, table: pd.DataFrame) -> Floats:
    """The places (2, row) in the window."""
    return window.places(parameters_of(window, table))


def confirmed_stretches(curve: pd.DataFrame) -> list[pd.DataFrame]:
    """Cuts a curve at its rows that are not `confirmed`, and leaves those out."""
    is_confirmed = curve["confirmed"].to_numpy(bool)
    stretch = np.cumsum(~is_confirmed)[is_confirmed]
    return [part for _, part in curve[is_confirmed].groupby(stretch)]


def merged(window: Window, curve: pd.DataFrame, more: pd.DataFrame, order: Floats) -> pd.DataFrame:
    """Puts `more` rows into a curve, where `order` (row,) says, counted in the curve's own rows.

    Of two rows at one place, the new one stays.
    """
    table = pd.concat([more, curve], ignore_index=True)
    new, old = np.split(places_of(window, table), [len(more)], axis=1)
    gaps = np.abs(old[..., None] - new[:, None]).max(axis=0)
    is_kept = np.append(np.ones(len(more), bool), ~np.any(gaps < _SAME_PLACE, axis=1))
    orders = np.append(order, range(len(curve)))
    return table[is_kept].iloc[np.argsort(orders[is_kept], kind="stable")]
