"""Chooses what is drawn of a grid: its one or two main axes, and a panel for each slice along them.

This module draws nothing. The stage `tabulate` uses it too, to compute what those panels show.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from episweep.arrays import Floats, Numbers
from episweep.report.names import SPECIAL_POINTS, moment
from episweep.report.stored import StoredStudy, rows_of
from episweep.study.slices import choose_slices
from episweep.text.calendar import Calendar

#: The most values drawn along an axis, about one a pixel: of a curve, of a single map, and of a map
#: among several. A finer grid is thinned.
CURVE_VALUES, MAP_VALUES, PANEL_VALUES = 2048, 600, 256
PANELS_PER_FIGURE = 12
#: With so few values, half a cell is wide enough to be seen.
_COARSE = 32


@dataclass(frozen=True, eq=False)
class PanelAxis:
    """A parameter along one side of a panel."""

    name: str
    units: str
    is_log: bool
    #: The values that are drawn, in rising order.
    values: Floats
    #: Every `step`-th stored value is drawn.
    step: int
    #: The calendar by which its values are dates, if they are.
    calendar: Calendar | None = None

    @cached_property
    def edges(self) -> Floats:
        """The borders of the cells, halfway between the values."""
        return np.exp(self._borders) if self.is_log else self._borders

    @cached_property
    def fractions(self) -> Floats:
        """The borders of the cells, from 0 at one end of the side to 1 at the other."""
        return (self._borders - self._borders[0]) / np.ptp(self._borders)

    def fraction_at(self, values: Floats) -> Floats:
        """Where `values` lie along the side, from 0 to 1."""
        places = np.log(values) if self.is_log else values
        return (places - self._borders[0]) / np.ptp(self._borders)

    def value_at(self, fractions: Floats) -> Floats:
        """The inverse of `fraction_at`."""
        places = self._borders[0] + fractions * np.ptp(self._borders)
        return np.exp(places) if self.is_log else places

    @cached_property
    def _borders(self) -> Floats:
        """The `edges` on the axis's own scale, which is that of their logarithms if `is_log`."""
        places = np.log(self.values) if self.is_log else self.values
        if len(places) == 1:
            return places + np.array([-0.5, 0.5])
        padded = np.pad(places, 1, mode="reflect", reflect_type="odd")
        borders = (padded[:-1] + padded[1:]) / 2
        # Nothing is known beyond the outer values, and half of a wide cell would be seen there.
        return np.clip(borders, places[0], places[-1]) if len(places) <= _COARSE else borders


class DrawnCurve(NamedTuple):
    """A bifurcation curve of a panel. A single point is a curve with one vertex."""

    kind: str
    #: The parameters on (axis, vertex).
    vertices: Floats
    #: What it is called at each vertex, since a Hopf curve may change its criticality.
    names: list[str]

    @property
    def is_special_point(self) -> bool:
        """Whether it is a point of codimension two, such as a cusp."""
        return self.kind in SPECIAL_POINTS


@dataclass(frozen=True, eq=False)
class Panel:
    """One variant, with every parameter but the axes held at one value."""

    variant: str
    axes: tuple[PanelAxis, ...]
    held: dict[str, float]
    #: The panel's slice of the outcomes. Values are read from disk when they are first used.
    data: xr.Dataset
    #: Its rows of the study's tables.
    bifurcations: pd.DataFrame
    cycles: pd.DataFrame
    _read: dict[str, Numbers] = field(default_factory=dict)

    def __getitem__(self, outcome: str) -> Numbers:
        """An outcome on the panel's axes, and then on any axis of its own."""
        if outcome not in self._read:
            self._read[outcome] = self.arrange(self.data[outcome])
        return self._read[outcome]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def place(self) -> dict[str, object]:
        """The coordinates that select it: its held values, and its variant if there are any."""
        return {"variant": self.variant, **self.held} if self.variant else {**self.held}

    @cached_property
    def curves(self) -> list[DrawnCurve]:
        columns = [f"at {axis.name}" for axis in self.axes]
        return [
            DrawnCurve(rows["kind"].iloc[0], rows[columns].to_numpy(float).T, list(rows["name"]))
            for _, rows in self.bifurcations.groupby(["kind", "curve"])
        ]

    @property
    def has_lines(self) -> bool:
        """Whether any of its curves is more than a point, and so can part two regions."""
        return any(len(curve.names) > 1 for curve in self.curves)

    def arrange(self, variable: xr.DataArray) -> Numbers:
        """The values of a variable of `data`, on the panel's axes and then on any of its own."""
        return variable.compute().transpose(*(axis.name for axis in self.axes), ...).values

    def part_of(self, layer: xr.DataArray) -> Numbers:
        """The panel's values of a variable of layers.nc, on its axes."""
        return self.arrange(layer.sel(self.place))

    def holds(self, variant: str, point: dict[str, float]) -> bool:
        """Whether a point of a variant lies in this panel's slice of the grid."""
        # A value that was read from a CSV file may be off in its last bit.
        is_at = (math.isclose(point[name], x, rel_tol=1e-14) for name, x in self.held.items())
        return variant == self.variant and all(is_at)


class Page(NamedTuple):
    """The panels that share one figure."""

    #: What the figure's name ends in: nothing for the first, then `_2`, `_3` and so on.
    ending: str
    panels: list[Panel]
    columns: int


@dataclass(frozen=True)
class View:
    """All the panels of a grid."""

    axes: tuple[PanelAxis, ...]
    panels: list[Panel]
    #: The parameters that differ between panels.
    facets: list[str]
    #: How many panels stand in a full row.
    columns: int
    #: The calendar of each parameter whose values are dates.
    calendars: dict[str, Calendar] = field(default_factory=dict)

    @property
    def is_map(self) -> bool:
        """Whether it is drawn over two parameters, and not along one."""
        return len(self.axes) == 2

    def values(self, outcome: str) -> list[Numbers]:
        """An outcome's values in each panel."""
        return [panel[outcome] for panel in self.panels]

    def pages(self) -> list[Page]:
        """Shares the panels among as many figures as they need."""
        pages = []
        for number, start in enumerate(range(0, len(self.panels), PANELS_PER_FIGURE), start=1):
            panels = self.panels[start : start + PANELS_PER_FIGURE]
            ending = f"_{number}" if number > 1 else ""
            pages.append(Page(ending, panels, columns=min(self.columns, len(panels))))
        return pages

    @property
    def remarks(self) -> str:
        """What a caption must add to say which part of the grid is left out."""
        fixed = [
            f"{name} = {moment(value, self.calendars.get(name))}"
            for name, value in self.panels[0].held.items()
            if name not in self.facets
        ]
        text = f" Drawn at {', '.join(fixed)}." if fixed else ""
        for axis in self.axes:
            if axis.step > 1:
                text += f" One value of {axis.name} in {axis.step} is drawn."
        return text


def choose_view(stored: StoredStudy, wanted: list[str] | None) -> View | None:
    """The view of a grid along the `wanted` axes, if any; None for a sample or a single point."""
    if not stored.is_grid or stored.points == 1:
        return None
    values = {name: stored.data[name].values for name in stored.dims}
    defaults = stored.models[stored.variants[0]].parameters
    slices = choose_slices(values, wanted, defaults, stored.has_variants)
    count = len(stored.variants) * len(slices.indices)
    if len(slices.main) == 1:
        most_values = CURVE_VALUES
    else:
        most_values = MAP_VALUES if count == 1 else PANEL_VALUES
    axes = tuple(_axis(stored, name, most_values) for name in slices.main)
    # Where two things differ between the panels, the first facet runs along each row.
    is_table = len(slices.facets) == (1 if stored.has_variants else 2)
    return View(
        axes=axes,
        panels=_panels(stored, axes, slices.indices),
        facets=list(slices.facets),
        columns=next(iter(slices.facets.values())) if is_table else columns_for(count),
        calendars={name: found for name in stored.dims if (found := stored.calendar_of(name))},
    )


def columns_for(count: int) -> int:
    """A number of columns that leaves few gaps among `count` panels."""
    return {1: 1, 2: 2, 4: 2, 7: 4, 8: 4}.get(count, 3 if count < 10 else 4)


def _axis(stored: StoredStudy, name: str, most_values: int) -> PanelAxis:
    coordinate = stored.data[name]
    step = math.ceil(coordinate.size / most_values)
    values = coordinate.values[::step]
    calendar = stored.calendar_of(name)
    is_log = not calendar and (coordinate.attrs.get("scale") == "log" or _is_geometric(values))
    return PanelAxis(
        name=name,
        units=stored.units(name),
        is_log=is_log,
        values=values,
        step=step,
        calendar=calendar,
    )


def _is_geometric(values: Floats) -> bool:
    """Whether listed values, such as 1e-6, 1e-5 and 1e-4, would crowd together on a linear axis."""
    if len(values) < 3 or values[0] <= 0:
        return False

    def least_gap(places: Floats) -> float:
        return float(np.diff(places).min() / np.ptp(places))

    return least_gap(np.log(values)) > 4 * least_gap(values)


def _panels(
    stored: StoredStudy, axes: tuple[PanelAxis, ...], slices: list[dict[str, int]]
) -> list[Panel]:
    """A panel for each variant and slice. A slice gives the index of each held value."""
    bifurcations, cycles = stored.bifurcations(), stored.cycles()
    thinned = {axis.name: slice(None, None, axis.step) for axis in axes}
    panels = []
    for variant in stored.variants:
        for at in slices:
            data = stored.of_variant(variant).isel({**at, **thinned})
            held = {name: float(data[name]) for name in at}
            panel = Panel(
                variant=variant,
                axes=axes,
                held=held,
                data=data,
                bifurcations=rows_of(bifurcations, variant, held),
                cycles=rows_of(cycles, variant, held),
            )
            panels.append(panel)
    return panels
