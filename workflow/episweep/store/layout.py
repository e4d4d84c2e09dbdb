"""Lays out the dimensions, variables and attributes of outcomes.nc."""

import json
import platform
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from episweep import __version__
from episweep.store.netcdf import DATE_UNITS, FORMAT_VERSION, FORMAT_WITHOUT_TABLE, as_stored
from episweep.study.plan import Plan, Variable
from episweep.text.calendar import Calendar


def design_shape(plan: Plan) -> dict[str, int]:
    """The dimensions that the rows of the design run over."""
    shape = {name: len(values) for name, values in plan.design.axes.items()}
    return shape if plan.is_grid else {"sample": plan.design.size}


@contextmanager
def create_outcomes(plan: Plan, path: Path, versions: Mapping[str, str]) -> Iterator[Any]:
    """A new netCDF file with all in place but the values of each point."""
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(file_attributes(plan.name) | _provenance(plan, versions))
        for name, values in plan.design.axes.items():
            add_axis(file, name, values, plan.parameters[name].attributes)
        for name, axis in plan.axes.items():
            add_axis(file, name, axis.values, axis.attributes)
        if plan.date_axis and (calendar := Calendar.parse(plan.dates)):
            _add_dates(file, plan.date_axis, calendar.dates_of(plan.axes["time"].values))
        if not plan.is_grid:
            _add_sample(file, plan)
        for name, variable in (plan.variables | plan.differences).items():
            _add_outcome(file, plan, name, variable)
        yield file


def _add_sample(file: Any, plan: Plan) -> None:
    """Adds the dimension `sample`, and a variable on it for each varied parameter."""
    file.createDimension("sample", plan.design.size)
    # CF 1.8 has no 64-bit integers, and doubles count exactly as far as any design goes.
    dtype = "<i4" if plan.design.size < 2**31 else "<f8"
    add_variable(file, "sample", dtype, ["sample"], {"long_name": "row of the design"})
    for name, parameter in plan.parameters.items():
        add_variable(file, name, "<f8", ["sample"], parameter.attributes)


def _add_outcome(file: Any, plan: Plan, name: str, variable: Variable) -> None:
    """Adds a variable. Its `coordinates` tie it to a sample's parameters and to dates."""
    dimensions = [*design_shape(plan), *variable.axes]
    if "variant" in plan.axes:
        dimensions.insert(0, "variant")
    coordinates = [] if plan.is_grid else list(plan.parameters)
    if plan.date_axis and "time" in variable.axes:
        coordinates.append(plan.date_axis)
    attributes = variable.attributes
    if coordinates:
        attributes["coordinates"] = " ".join(coordinates)
    add_variable(file, name, variable.dtype, dimensions, attributes)


def _add_dates(file: Any, name: str, dates: NDArray[np.datetime64]) -> None:
    """Adds the date of each time, in CF's form. Whole seconds are decoded without rounding."""
    variable = add_variable(file, name, "<f8", ["time"], {"long_name": "date"})
    variable.setncatts({"units": DATE_UNITS, "calendar": "proleptic_gregorian"})
    variable[:] = dates.astype("int64")


def add_axis(file: Any, name: str, given: ArrayLike, attrs: Mapping[str, object]) -> None:
    """Adds a dimension, and its coordinate of numbers or names."""
    values = np.array(given)
    file.createDimension(name, len(values))
    if values.dtype.kind != "U":
        dtype = "<i4" if values.dtype.kind == "i" else "<f8"
        add_variable(file, name, dtype, [name], attrs)[:] = values
        return
    # CF allows no strings in a coordinate variable, but it allows rows of characters.
    encoded = np.char.encode(values, "utf-8")
    letters = file.createDimension(f"{name}_characters", encoded.itemsize)
    variable = add_variable(file, name, "S1", [name, letters.name], attrs)
    variable[:] = encoded.view("S1").reshape(len(values), -1)
    variable.setncattr("_Encoding", "utf-8")


def add_variable(
    file: Any, name: str, dtype: str, dimensions: list[str], attrs: Mapping[str, Any]
) -> Any:
    """Adds a variable without values, and returns it."""
    # A fill value would turn labels into floats, and filling would write the file twice.
    variable = file.createVariable(name, dtype, dimensions, fill_value=False)
    variable.setncatts(as_stored(attrs))
    return variable


def file_attributes(title: str) -> dict[str, Any]:
    """The global attributes that CF asks of every file."""
    return {
        "Conventions": "CF-1.8",
        "title": title,
        "source": f"episweep {__version__}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} episweep run",
    }


def _provenance(plan: Plan, libraries: Mapping[str, str]) -> dict[str, Any]:
    """The global attributes from which the study can be planned again; see `recorded.py`."""
    versions = {"episweep": __version__, "python": platform.python_version(), **libraries}
    version = FORMAT_VERSION if plan.design.method == "table" else FORMAT_WITHOUT_TABLE
    attributes = {
        "format_version": np.int32(version),
        "study": json.dumps(plan.study.recorded()),
        "models": json.dumps(plan.models),
        "sampling": json.dumps(plan.design.layout()),
        "versions": json.dumps(versions),
    }
    if plan.dates:
        attributes["dates"] = plan.dates
    return attributes
