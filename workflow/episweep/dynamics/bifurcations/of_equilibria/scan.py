"""Finds the transcritical, fold and Hopf points along the lines of a window.

Each line is sampled finely, and every interval whose ends differ in their equilibria is halved
until the change is pinned down. The kind of point is then read from what changed.
"""

import math

import numpy as np
import pandas as pd

from episweep.arrays import Floats, Integers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import joined
from episweep.dynamics.bifurcations.of_equilibria.brackets import Brackets, narrowed
from episweep.dynamics.bifurcations.of_equilibria.changes import (
    Change,
    hopf_points,
    meetings,
)
from episweep.dynamics.bifurcations.of_equilibria.signatures import is_large, signatures_at
from episweep.dynamics.bifurcations.rows import axis_columns, rows
from episweep.dynamics.continuation.window import Window


def lines_of(window: Window) -> list[Floats]:
    """For each axis, the values at which it is crossed: the grid's, but neither few nor many."""
    n_axes = len(window.axes)
    if is_large(window.model):
        most = least = th.FEW_LINES[n_axes]
    else:
        most, least = th.MOST_LINES[n_axes], th.LEAST_LINES
    return [_divided(_thinned(values, most), least) for values in window.axes.values()]


def scan(window: Window, lines: list[Floats], samples: int | None = None) -> pd.DataFrame:
    """Finds the points on these `lines`, each of which gets at least so many `samples`.

    Beyond the usual columns, a row has the axis `along` which it was found, and parameters `beside`
    it at which its equilibrium is in that `slot`. It `crosses` if R0 is 1 there. See `Change` for
    its `family`.
    """
    n_axes = len(lines)
    if samples is None:
        samples = th.FEW_LINES[n_axes] if is_large(window.model) else th.SAMPLES_ON_A_LINE[n_axes]
    brackets = narrowed(window, _brackets(window, lines, samples))
    table = _without_repeats(_points_in(window, brackets), axis_columns(n_axes))
    return table.sort_values(["kind", *axis_columns(n_axes)], ignore_index=True)


def beside_columns(count: int) -> list[str]:
    """The headings of the parameters `beside` a point of the scan."""
    return [f"beside {k}" for k in range(count)]


def _thinned(axis: Floats, most: int) -> Floats:
    values = np.unique(axis)
    indices = np.linspace(0, len(values) - 1, min(most, len(values)))
    return values[np.unique(indices.round().astype(int))]


def _divided(axis: Floats, least: int) -> Floats:
    """Divides each interval evenly, until the axis has at `least` so many values.

    An interval with positive ends is divided in the logarithm.
    """
    parts = math.ceil((least - 1) / max(len(axis) - 1, 1))
    share = np.arange(parts) / parts
    low, high = axis[:-1, None], axis[1:, None]
    inner = np.where(low > 0, low * (high / low) ** share, low + (high - low) * share)
    return np.append(inner, axis[-1])


def _brackets(window: Window, lines: list[Floats], samples: int) -> Brackets:
    """Samples the lines along each axis in turn, and brackets the changes on all of them."""
    found = []
    # Lines that are fine enough already have the same samples both ways.
    codes_of: dict[bytes, Integers] = {}
    for along in range(len(lines)):
        axes = list(lines)
        axes[along] = _divided(axes[along], samples)
        grid = np.array(np.meshgrid(*axes, indexing="ij"))
        key = b"|".join(axis.tobytes() for axis in axes)
        if key not in codes_of:
            codes = signatures_at(window, grid.reshape(len(axes), -1)).code
            codes_of[key] = codes.reshape(grid.shape[1:])
        by_line = np.moveaxis(grid, along + 1, -1), np.moveaxis(codes_of[key], along, -1)
        found.append(_differing_samples(*by_line))
    return joined(found)


def _differing_samples(parameters: Floats, codes: Integers) -> Brackets:
    """Brackets the neighbouring `parameters` (axis, ..., sample) whose `codes` differ."""
    n_samples = codes.shape[-1]
    parameters, codes = parameters.reshape(len(parameters), -1), codes.ravel()
    # A sample that sits right on a bifurcation may be unresolved, so one such is stepped over.
    known = np.flatnonzero(codes >= 0)
    low, high = known[:-1], known[1:]
    are_neighbours = (low // n_samples == high // n_samples) & (high - low <= 2)
    differ = are_neighbours & (codes[low] != codes[high])
    low, high = low[differ], high[differ]
    return Brackets(
        low=parameters[:, low],
        high=parameters[:, high],
        low_code=codes[low],
        high_code=codes[high],
        splits=np.zeros_like(low),
        refusals=np.zeros_like(low),
    )


def _points_in(window: Window, brackets: Brackets) -> pd.DataFrame:
    """Makes a row for each bifurcation that the narrowed brackets hold."""
    middle = (brackets.low + brackets.high) / 2
    along = (brackets.high > brackets.low).argmax(axis=0)
    crosses = (brackets.low_code - brackets.high_code) % 2 == 1

    def rows_of(change: Change, beside: Floats) -> pd.DataFrame:
        table = rows(
            change.kind,
            middle,
            change.level,
            **dict(zip(beside_columns(len(beside)), beside, strict=True)),
            slot=change.slot,
            family=change.family,
            along=along,
            crosses=crosses,
        )
        return table[change.holds]

    # Right beside a point where they meet, rounding blurs the equilibria. They are read a way off.
    apart = (brackets.high - brackets.low) * np.maximum(0.5, th.BLURRED / brackets.width)
    below, above = signatures_at(window, middle - apart), signatures_at(window, middle + apart)
    richer = middle + np.where(above.count > below.count, apart, -apart)
    tables = [rows_of(change, richer) for change in meetings(below, above, crosses)]

    low, high = signatures_at(window, brackets.low), signatures_at(window, brackets.high)
    tables += [rows_of(change, brackets.low) for change in hopf_points(low, high)]
    return pd.concat(tables, ignore_index=True)


def _without_repeats(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Drops points that were found twice: from both lines at a node, or from each side of a blur.

    The rows are sorted along each axis in turn, which brings such twins together.
    """
    rtol = np.append(np.full(len(columns), 2 * th.BLURRED), th.MEETING)
    for column in columns:
        others = [other for other in columns if other != column]
        table = table.sort_values(["kind", *others, column], ignore_index=True)
        numbers = table[[*columns, "level"]].astype(float)
        is_close = np.isclose(numbers, numbers.shift(), rtol=rtol, atol=0).all(axis=1)
        table = table[~((table["kind"] == table["kind"].shift()) & is_close)]
    return table
