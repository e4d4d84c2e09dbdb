"""Lays out a study's figure_data/ folder, and writes and reads its files.

The stage `tabulate` fills the folder, and the figures and findings read it. A study has only the
files that it needs. docs/results.md describes their columns.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path

import pandas as pd
import xarray as xr

from episweep.store.atomic import replacing, write_text
from episweep.store.layout import add_axis, add_variable, file_attributes
from episweep.store.tables import name_beside, read_columns, write_csv
from episweep.text.fields import Record

TYPICAL_POINTS = "typical_points.csv"
TRAJECTORIES = "trajectories.csv"
SCENARIOS = "scenarios.csv"
REGIONS = "regions.csv"
LAYERS = "layers.nc"
DIAGNOSTICS = "diagnostics.json"

#: The layers of a diagram, and that of the map of a forced model's periods.
DISEASE_FREE_LEVEL = "disease_free_level"
DISEASE_FREE_STABLE = "disease_free_stable"
PERIOD_CLASS = "period_class"

_TEXT_COLUMNS = ("point", "regime", "variant", "quantity", "output", "units", "time_unit", "date")


def condition_layer(place: int) -> str:
    """The name of the layer that says where the claim at this place in `outline` applies."""
    return f"condition_{place + 1}"


class Diagnostics(Record):
    """What the findings say of a study that its other files do not show."""

    #: How many pairs of neighbouring points of a grid differ in their regimes.
    borders: int = 0
    #: How many of those have a located bifurcation between them.
    explained_borders: int = 0
    #: The limit of states, if a model is beyond it and so has only R0 = 1 located.
    exceeded_state_limit: int | None = None
    #: The variants whose first rates differ from their last, seasons aside.
    changing_variants: tuple[str, ...] = ()
    #: Sentences on outbreaks that the horizon cuts short, and on outputs that have no end value.
    horizon_warnings: tuple[str, ...] = ()


class FigureData:
    """The figure_data/ folder of a study with these `varied` parameters. It need not exist."""

    def __init__(self, folder: Path, varied: Sequence[str], has_variants: bool) -> None:
        self.folder = folder
        self._varied = list(varied)
        self._has_variants = has_variants

    def write_table(self, name: str, table: pd.DataFrame) -> None:
        """Writes a table. A study without variants does not get the column `variant`."""
        write_csv(self._without_unused_variant(table), self.folder / name)

    def write_points(
        self, name: str, table: pd.DataFrame, points: Sequence[Mapping[str, float]]
    ) -> None:
        """Writes a table whose rows lie at these points, with a column for each parameter."""
        table = self._without_unused_variant(table).rename(columns=self._stored_name)
        values = pd.DataFrame(list(points), columns=self._varied, index=table.index)
        write_csv(pd.concat([table, values], axis="columns"), self.folder / name)

    def table(self, name: str) -> pd.DataFrame:
        """The inverse of `write_table`; empty if the study has no such file."""
        return self._with_variant(self._read(name, _TEXT_COLUMNS))

    def points(self, name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The inverse of `write_points`: the table, and the parameters' values in its rows."""
        stored = self._read(name, [self._stored_name(column) for column in _TEXT_COLUMNS])
        values = stored.reindex(columns=self._varied)
        table = stored.drop(columns=self._varied, errors="ignore")
        return self._with_variant(table.rename(columns=lambda x: x.rstrip("_"))), values

    def write_layers(self, layers: xr.Dataset, title: str) -> None:
        """Writes variables that lie on a part of the grid, under the conventions of outcomes.nc."""
        import netCDF4

        with replacing(self.folder / LAYERS) as aside, netCDF4.Dataset(aside, "w") as file:
            file.setncatts(file_attributes(title))
            for name, axis in layers.coords.items():
                add_axis(file, str(name), axis.values.tolist(), axis.attrs)
            for layer in layers.data_vars.values():
                dims = [str(dim) for dim in layer.dims]
                variable = add_variable(file, str(layer.name), layer.dtype.str, dims, layer.attrs)
                variable[...] = layer.values

    @cached_property
    def layers(self) -> dict[str, xr.DataArray]:
        """The variables of layers.nc, by their names without any trailing `_`."""
        path = self.folder / LAYERS
        if not path.exists():
            return {}
        stored = xr.load_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False)
        return {str(name).rstrip("_"): layer for name, layer in stored.data_vars.items()}

    def write_diagnostics(self, diagnostics: Diagnostics) -> None:
        write_text(self.folder / DIAGNOSTICS, diagnostics.model_dump_json(indent=1) + "\n")

    @cached_property
    def diagnostics(self) -> Diagnostics:
        """The study's diagnostics; blank if it solves nothing, and so has no such file."""
        path = self.folder / DIAGNOSTICS
        return Diagnostics.read(path) if path.exists() else Diagnostics()

    def _stored_name(self, column: str) -> str:
        return name_beside(column, self._varied)

    def _read(self, name: str, texts: Sequence[str]) -> pd.DataFrame:
        path = self.folder / name
        return read_columns(path, texts) if path.exists() else pd.DataFrame()

    def _without_unused_variant(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if self._has_variants else table.drop(columns="variant")

    def _with_variant(self, table: pd.DataFrame) -> pd.DataFrame:
        return table if "variant" in table else table.assign(variant="")
