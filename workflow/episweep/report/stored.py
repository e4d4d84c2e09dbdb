"""Reads a study's results folder, in pieces so that its size does not matter."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from episweep.arrays import Numbers
from episweep.outcomes import END, Horizon
from episweep.report.names import SETTINGS_FILE, bifurcation_name, moment
from episweep.store.figure_data import FigureData
from episweep.store.files import FIGURE_DATA, FIGURES, OUTCOMES_FILE
from episweep.store.netcdf import FREE_UNITS
from episweep.store.read import (
    open_outcomes,
    slabs,
    stored_design,
    stored_models,
    stored_outcomes,
    stored_study,
    with_attribute,
)
from episweep.store.tables import read_csv
from episweep.study.designs.base import Design
from episweep.study.settings import FigureSettings
from episweep.text.calendar import Calendar

if TYPE_CHECKING:
    from episweep.model.symbolic import Model

#: The most points that are read at once.
BLOCK_POINTS = 2**21


def labels_of(variable: xr.DataArray) -> dict[int, str]:
    """The label of each code; empty for an outcome that is a number."""
    codes = np.atleast_1d(variable.attrs.get("flag_values", [])).tolist()
    return dict(zip(codes, variable.attrs.get("flag_meanings", "").split(), strict=True))


def figure_settings(study_folder: Path) -> FigureSettings:
    """The `figures` key with which a study's figures were drawn."""
    path = study_folder / FIGURES / SETTINGS_FILE
    return FigureSettings.model_validate_json(path.read_bytes() if path.exists() else "{}")


class StoredStudy:
    """A study's results folder. Use it in a `with` block, which closes outcomes.nc."""

    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder)
        self.data = open_outcomes(self.folder / OUTCOMES_FILE)
        self.study = stored_study(self.data)
        self.has_variants = "variant" in self.data.dims
        self.variants = [str(v) for v in self.data["variant"].values] if self.has_variants else [""]
        #: The dimensions of the design, without `variant`.
        self.dims = [str(dim) for dim in self.data["status"].dims if dim != "variant"]
        self.is_grid = self.dims != ["sample"]
        self.varied = self.dims if self.is_grid else self._on_sample()
        #: The number of runs in all.
        self.size = self.data["status"].size
        #: The number of runs of one variant.
        self.points = self.size // len(self.variants)
        self.figure_data = FigureData(self.folder / FIGURE_DATA, self.varied, self.has_variants)

    def __enter__(self) -> "StoredStudy":
        return self

    def __exit__(self, *_: object) -> None:
        self.data.close()

    def _on_sample(self) -> list[str]:
        """The varied parameters of a sample, which are the coordinates on its dimension."""
        coordinates = self.data.coords.items()
        return [str(n) for n, c in coordinates if c.dims == ("sample",) and n != "sample"]

    @cached_property
    def models(self) -> dict[str, "Model"]:
        return stored_models(self.data)

    @property
    def horizon(self) -> Horizon:
        return END if self.study["horizon"] == END else float(self.study["horizon"])

    @property
    def calendar(self) -> Calendar | None:
        """The calendar that its models share, if they do."""
        return Calendar.parse(self.data.attrs.get("dates", ""))

    def calendar_of(self, name: str) -> Calendar | None:
        """The calendar of a variable that is shown as dates; None for any other."""
        return Calendar.parse(self.data[name].attrs.get("dates", ""))

    def shown(self, name: str, value: float, digits: int = 3) -> str:
        """A value of a variable, as a date or a number."""
        return moment(value, self.calendar_of(name), digits)

    @cached_property
    def design(self) -> Design:
        return stored_design(self.data)

    @property
    def confidence(self) -> float:
        """The share of the runs that an interval holds."""
        return float(self.study.get("analysis", {}).get("confidence", 0.95))

    @property
    def is_uncertain(self) -> bool:
        """Whether a share of its points is a probability."""
        return not self.is_grid and self.design.gives_probabilities

    @cached_property
    def outputs(self) -> list[str]:
        """The stored outputs, without those of single groups where that of the whole is stored."""
        names = list(with_attribute(self.data, "output"))
        parts: set[str] = set()
        for name in names:
            for model in self.models.values():
                parts.update(model.elements(name))
        return [name for name in names if name not in parts]

    @property
    def headlines(self) -> list[str]:
        """The numbers that a reader wants first: the study's own, or else the usual ones."""
        usual = [name for name in ("final_size", "peak", "prevalence", "r0") if name in self.data]
        known = {*stored_outcomes(self.data), *with_attribute(self.data, "difference_of")}
        return self.outputs or usual or [name for name in self.scalars if name not in known]

    def reaches_horizon(self, name: str) -> bool:
        """Whether a variable is measured up to the horizon."""
        # The first release wrote no attribute.
        return "horizon" in self.data[name].attrs or name in ("final_size", "peak", "peak_time")

    @cached_property
    def survivors(self) -> str | None:
        """The name of the variable that says which strains and species last, if there is one."""
        stored = stored_outcomes(self.data).items()
        return next((name for name, outcome in stored if outcome.name == "survivors"), None)

    @property
    def scalars(self) -> list[str]:
        """The outcomes with one value a point."""
        dims = self.data["status"].dims
        return [str(name) for name, values in self.data.data_vars.items() if values.dims == dims]

    def unfold(self, name: str) -> list[str]:
        """The names of an outcome's scalars.

        An outcome with an axis of its own has one for each entry, such as `equilibrium, S`. These
        are added to `data`.
        """
        if name in self.scalars:
            return [name]
        variable = self.data[name]
        axis = variable.dims[-1]
        entries = {
            f"{name}, {label}": variable.isel({axis: index}, drop=True)
            for index, label in enumerate(self.data[axis].values)
        }
        self.data.update(entries)
        return list(entries)

    def units(self, name: str) -> str:
        """The units of a variable; empty if it has none, or is shown as dates."""
        attrs = self.data[name].attrs
        units = str(attrs.get("units", attrs.get(FREE_UNITS, "")))
        return "" if units == "1" or "dates" in attrs else units

    def of_variant(self, variant: str) -> xr.Dataset:
        """The outcomes of one variant, not yet read."""
        if not self.has_variants:
            return self.data
        return self.data.isel(variant=self.variants.index(variant))

    def table(self, name: str) -> pd.DataFrame:
        """One of the study's CSV files; empty if it has none. Names such as NA stay text."""
        path = self.folder / name
        if not path.exists():
            return pd.DataFrame()
        has_axes = name in ("bifurcations.csv", "cycles.csv", "recheck.csv")
        return read_csv(path, parameters=self.varied if has_axes else ())

    def _along_axes(self, name: str, columns: list[str]) -> pd.DataFrame:
        """Reads a table that has the parameters after its first column, under fixed headings.

        Each parameter's column is headed "at NAME", as one may be called `level`. The others lose
        any trailing `_`. The `columns` are there even if the file is empty or absent.
        """
        table = self.table(name)
        places = [f"at {dim}" for dim in self.dims]
        rest = []
        if not table.empty:
            rest = [column.removesuffix("_") for column in table.columns[1 + len(places) :]]
            table = table.set_axis([columns[0], *places, *rest], axis="columns")
        wanted = list(dict.fromkeys([*columns, *places, *rest]))
        return table.reindex(columns=wanted).astype(dict.fromkeys(places, float))

    def bifurcations(self) -> pd.DataFrame:
        """Reads bifurcations.csv, and adds a column `name` that says what each row is called."""
        columns = ["kind", "level", "criticality", "period", "curve"]
        table = self._along_axes("bifurcations.csv", columns)
        return table.assign(name=list(map(bifurcation_name, table["kind"], table["criticality"])))

    def cycles(self) -> pd.DataFrame:
        """Reads cycles.csv."""
        columns = ["branch", "family", "period", "stable", "low", "high", "visit", "strobe"]
        return self._along_axes("cycles.csv", columns)

    def blocks(self, variant: str | None = None) -> Iterator[xr.Dataset]:
        """Every point of one variant, or of each in turn, in pieces that are not yet read."""
        sizes = {dim: self.data.sizes[dim] for dim in self.dims}
        for name in self.variants if variant is None else [variant]:
            yield from map(self.of_variant(name).isel, slabs(sizes, BLOCK_POINTS))

    def counts(self, outcome: str, variant: str | None = None) -> dict[str, int]:
        """How many points have each label that occurs, in one variant or in all."""
        labels = labels_of(self.data[outcome])
        total = np.zeros(len(labels), dtype=np.int64)
        for block in self.blocks(variant):
            total += np.bincount(flat(block, outcome), minlength=len(labels))
        return {label: int(total[code]) for code, label in labels.items() if total[code]}


def rows_of(table: pd.DataFrame, variant: str, held: Mapping[str, float]) -> pd.DataFrame:
    """The bifurcations or cycles of one variant, with some parameters `held`."""
    if "variant" in table:
        table = table[table["variant"] == variant]
    for name, value in held.items():
        table = table[np.isclose(table[f"at {name}"], value, rtol=1e-12, atol=0)]
    return table


def flat(block: xr.Dataset, name: str) -> Numbers:
    """The values of a variable in a block, read as one flat array."""
    return block[name].values.ravel()
