"""Which slices of a grid are drawn: its one or two main axes, and a panel for each of the rest."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from episweep.arrays import Floats, Numbers
from episweep.report.names import moment
from episweep.report.stored import StoredStudy, rows_of
from episweep.study.slices import choose_slices
from episweep.text.calendar import Calendar

#: The most values drawn along an axis, about one a pixel. A finer grid is thinned.
CURVE_VALUES, MAP_VALUES, PANEL_VALUES = 2048, 600, 256
PANELS_PER_FIGURE = 12
_COARSE = 32


@dataclass(frozen=True, eq=False)
class Axis:
    """A parameter along the side of a panel."""

    name: str
    units: str
    is_log: bool
    #: In rising order.
    values: Floats
    #: Every `step`-th stored value is drawn.
    step: int
    #: That by which its values are dates, if they are.
    calendar: Calendar | None = None

    @cached_property
    def edges(self) -> Floats:
        """The borders of the cells, halfway between the values."""
        return np.exp(self._borders) if self.is_log else self._borders

    @cached_property
    def fractions(self) -> Floats:
        """The same borders, from 0 at one end of the side to 1 at the other."""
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
        places = np.log(self.values) if self.is_log else self.values
        if len(places) == 1:
            return places + np.array([-0.5, 0.5])
        padded = np.pad(places, 1, mode="reflect", reflect_type="odd")
        borders = (padded[:-1] + padded[1:]) / 2
        # Nothing is known beyond the outer values, and half of a wide cell would be seen there.
        return np.clip(borders, *places[[0, -1]]) if len(places) <= _COARSE else borders


@dataclass(frozen=True, eq=False)
class Panel:
    """One variant, with every parameter but the axes held at one value."""

    variant: str
    axes: tuple[Axis, ...]
    held: dict[str, float]
    #: The panel's slice of the outcomes. Values are read from disk when they are first used.
    data: xr.Dataset
    bifurcations: pd.DataFrame
    cycles: pd.DataFrame
    _read: dict[str, Numbers] = field(default_factory=dict)

    def __getitem__(self, outcome: str) -> Numbers:
        if outcome not in self._read:
            self._read[outcome] = self.arrange(self.data[outcome])
        return self._read[outcome]

    def arrange(self, variable: xr.DataArray) -> Numbers:
        """A variable of `data`, indexed by the panel's axes and then by any axis of its own."""
        return variable.compute().transpose(*(axis.name for axis in self.axes), ...).values


@dataclass(frozen=True)
class View:
    """The panels of a grid."""

    axes: tuple[Axis, ...]
    panels: list[Panel]
    #: The parameters that differ between panels.
    facets: list[str]
    columns: int
    #: That of each parameter whose values are dates.
    calendars: dict[str, Calendar] = field(default_factory=dict)

    def values(self, outcome: str) -> list[Numbers]:
        """An outcome's values in each panel."""
        return [panel[outcome] for panel in self.panels]

    def pages(self) -> list[tuple[str, list[Panel]]]:
        """The panels of each figure, with the ending of its name."""
        starts = range(0, len(self.panels), PANELS_PER_FIGURE)
        pages = [self.panels[start : start + PANELS_PER_FIGURE] for start in starts]
        return [(f"_{k}" if k > 1 else "", page) for k, page in enumerate(pages, start=1)]

    @property
    def remarks(self) -> str:
        """What a caption must add: which part of the grid is left out."""
        held = self.panels[0].held.items()
        fixed = [
            f"{name} = {moment(value, self.calendars.get(name))}"
            for name, value in held
            if name not in self.facets
        ]
        thinned = [f" One value of {a.name} in {a.step} is drawn." for a in self.axes if a.step > 1]
        return (f" Drawn at {', '.join(fixed)}." if fixed else "") + "".join(thinned)


def choose_view(stored: StoredStudy, wanted: list[str] | None) -> View | None:
    """The axes and panels of a grid, with those `wanted`; None for a sample or a single point."""
    if not stored.is_grid or stored.points == 1:
        return None
    values = {name: stored.data[name].values for name in stored.dims}
    defaults = stored.models[stored.variants[0]].parameters
    main, slices, facets = choose_slices(values, wanted, defaults, stored.has_variants)
    count = len(stored.variants) * len(slices)
    most = CURVE_VALUES if len(main) == 1 else MAP_VALUES if count == 1 else PANEL_VALUES
    axes = tuple(_axis(stored, name, most) for name in main)
    tables = stored.bifurcations(), stored.cycles()
    panels = [_panel(stored, v, axes, at, tables) for v in stored.variants for at in slices]
    is_table = len(facets) + stored.has_variants == 2
    columns = next(iter(facets.values())) if is_table else columns_for(count)
    calendars = {name: found for name in stored.dims if (found := stored.calendar_of(name))}
    return View(axes, panels, list(facets), columns, calendars)


def columns_for(count: int) -> int:
    """Columns that leave few gaps among `count` panels."""
    return {1: 1, 2: 2, 4: 2, 7: 4, 8: 4}.get(count, 3 if count < 10 else 4)


def _axis(stored: StoredStudy, name: str, most: int) -> Axis:
    coordinate = stored.data[name]
    step = math.ceil(coordinate.size / most)
    values, calendar = coordinate.values[::step], stored.calendar_of(name)
    is_log = not calendar and (coordinate.attrs.get("scale") == "log" or _is_geometric(values))
    return Axis(name, stored.units(name), is_log, values, step, calendar)


def _is_geometric(values: Floats) -> bool:
    """Whether listed values, such as 1e-6, 1e-5 and 1e-4, would crowd together on a linear axis."""
    if len(values) < 3 or values[0] <= 0:
        return False
    linear, log = (np.diff(v).min() / np.ptp(v) for v in (values, np.log(values)))
    return bool(log > 4 * linear)


def _panel(
    stored: StoredStudy,
    variant: str,
    axes: tuple[Axis, ...],
    at: dict[str, int],
    tables: tuple[pd.DataFrame, pd.DataFrame],
) -> Panel:
    thinned = {axis.name: slice(None, None, axis.step) for axis in axes}
    data = stored.of_variant(variant).isel({**at, **thinned})
    held = {name: float(data[name]) for name in at}
    bifurcations, cycles = (rows_of(table, variant, held) for table in tables)
    return Panel(variant, axes, held, data, bifurcations, cycles)
