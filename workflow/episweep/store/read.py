"""Opens outcomes.nc, and recovers the study and the models that made it."""

import json
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from episweep.errors import InputError, Problem
from episweep.outcomes import OUTCOMES, RESERVED_OUTCOMES, Outcome
from episweep.store.netcdf import DATE_UNITS, FORMAT_VERSION, FREE_UNITS

if TYPE_CHECKING:
    from episweep.model.symbolic import Model
    from episweep.study.designs.base import Design


def open_outcomes(path: Path | str) -> xr.Dataset:
    """The stored outcomes. Values are read when they are used, and are not kept."""
    try:
        # A period in days is a number, not a duration or a date.
        dataset = xr.open_dataset(
            path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False
        )
    except OSError as error:
        cause = f"cannot be read as netCDF ({error.strerror or error})"
        raise InputError(Problem(cause, str(path))) from None
    if problem := _format_problem(dataset, str(path)):
        dataset.close()
        raise InputError(problem)
    for variable in dataset.variables.values():
        if FREE_UNITS in variable.attrs:
            variable.attrs["units"] = variable.attrs[FREE_UNITS]
    return with_dates(dataset)


def _format_problem(dataset: xr.Dataset, path: str) -> Problem | None:
    """Why this version of episweep cannot read a netCDF file as outcomes; None if it can."""
    version = dataset.attrs.get("format_version")
    if version is None or "study" not in dataset.attrs:
        return Problem("is not an outcomes.nc written by episweep", path)
    if int(version) > FORMAT_VERSION:
        cause = f"has format version {version}, and this episweep reads up to {FORMAT_VERSION}"
        return Problem(cause, path, fix="Upgrade episweep.")
    return None


def with_dates(dataset: xr.Dataset) -> xr.Dataset:
    """Decodes the dates of a file that was opened with its times as plain numbers."""
    for name, coordinate in list(dataset.coords.items()):
        if coordinate.attrs.get("units", "").startswith(DATE_UNITS):
            dates = coordinate.values.astype("int64").astype("datetime64[s]")
            dataset.coords[name] = (coordinate.dims, dates, {"long_name": "date"})
    return dataset


def slabs(sizes: Mapping[Any, int], most: int) -> Iterator[dict[Any, slice]]:
    """Boxes of at most `most` points that cover these dimensions, in the order of storage."""
    cuts, room = [], most
    for size in reversed(list(sizes.values())):
        step = max(1, min(size, room))
        room //= step
        cuts.append([slice(start, start + step) for start in range(0, size, step)])
    for box in product(*reversed(cuts)):
        yield dict(zip(sizes, box, strict=True))


def stored_study(dataset: xr.Dataset) -> dict[str, Any]:
    """The study as it was run, with its defaults filled in."""
    return json.loads(dataset.attrs["study"])


def stored_models(dataset: xr.Dataset) -> dict[str, "Model"]:
    """The model of each variant; a study without variants has one, named ""."""
    from episweep.model.loading.load import model_from_document

    documents = json.loads(dataset.attrs["models"])
    return {variant: model_from_document(document) for variant, document in documents.items()}


def stored_outcomes(dataset: xr.Dataset) -> dict[str, Outcome]:
    """The variables that are outcomes of the catalogue, and not a model's own definitions."""
    found = {}
    for name, variable in dataset.data_vars.items():
        # The first release wrote no attribute, but its outcomes' names are reserved.
        outcome = variable.attrs.get("outcome", name if name in RESERVED_OUTCOMES else None)
        if outcome in OUTCOMES:
            found[str(name)] = OUTCOMES[outcome]
    return found


def variants(dataset: xr.Dataset) -> Iterator[tuple[str, xr.Dataset]]:
    """Each variant's name and data; a study without variants has one, named ""."""
    if "variant" not in dataset.dims:
        yield "", dataset
        return
    for place, name in enumerate(dataset["variant"].values):
        yield str(name), dataset.isel(variant=place, drop=True)


def stored_design(dataset: xr.Dataset) -> "Design":
    """The design whose points the file holds. A table's rows are checked against its checksum."""
    from episweep.study.designs.read import design_from_layout
    from episweep.study.designs.table import Table

    layout = json.loads(dataset.attrs["sampling"])
    design = design_from_layout(layout)
    if isinstance(design, Table) and "checksum" in layout:
        design.fill(design.names, np.array([dataset[name].values for name in design.names]))
        if design.layout()["checksum"] != layout["checksum"]:
            cause = "its rows are not those of its table design, in their order"
            fix = "Use the file as episweep wrote it, or run the study again."
            raise InputError(Problem(cause, dataset.encoding.get("source"), fix=fix))
    return design


def with_attribute(dataset: xr.Dataset, key: str) -> dict[str, Any]:
    """The value of the attribute `key`, by the name of each variable that has it."""
    return {str(name): x.attrs[key] for name, x in dataset.data_vars.items() if key in x.attrs}
