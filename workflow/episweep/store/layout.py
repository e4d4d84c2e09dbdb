"""The dimensions, variables and attributes of outcomes.nc."""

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
from episweep.study.plan import Plan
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
        file.setncatts(_provenance(plan, versions))
        for name, values in plan.design.axes.items():
            _add_axis(file, name, values, plan.parameters[name].attributes)
        for name, axis in plan.axes.items():
            _add_axis(file, name, axis.values, axis.attributes)
        if plan.date_axis and (calendar := Calendar.parse(plan.dates)):
            _add_dates(file, plan.date_axis, calendar.dates_of(plan.axes["time"].values))
        links = []
        if not plan.is_grid:
            file.createDimension("sample", plan.design.size)
            # CF 1.8 has no 64-bit integers, and doubles count exactly as far as any design goes.
            dtype = "<i4" if plan.design.size < 2**31 else "<f8"
            _add_variable(file, "sample", dtype, ["sample"], {"long_name": "row of the design"})
            for name, parameter in plan.parameters.items():
                _add_variable(file, name, "<f8", ["sample"], parameter.attributes)
            links = list(plan.parameters)
        leading = [*(["variant"] if "variant" in plan.axes else []), *design_shape(plan)]
        for name, variable in (plan.variables | plan.differences).items():
            dimensions = [*leading, *variable.axes]
            own = [*links, plan.date_axis] if plan.date_axis and "time" in variable.axes else links
            linked = {"coordinates": " ".join(own)} if own else {}
            _add_variable(file, name, variable.dtype, dimensions, variable.attributes | linked)
        yield file


def _add_dates(file: Any, name: str, dates: NDArray[np.datetime64]) -> None:
    """The date of each time, in CF's form. Whole seconds are decoded without rounding."""
    variable = _add_variable(file, name, "<f8", ["time"], {"long_name": "date"})
    variable.setncatts({"units": DATE_UNITS, "calendar": "proleptic_gregorian"})
    variable[:] = dates.astype("int64")


def _add_axis(file: Any, name: str, given: ArrayLike, attrs: Mapping[str, object]) -> None:
    values = np.array(given)
    file.createDimension(name, len(values))
    if values.dtype.kind != "U":
        dtype = "<i4" if values.dtype.kind == "i" else "<f8"
        _add_variable(file, name, dtype, [name], attrs)[:] = values
        return
    # CF allows no strings in a coordinate variable, but it allows rows of characters.
    encoded = np.char.encode(values, "utf-8")
    letters = file.createDimension(f"{name}_characters", encoded.itemsize)
    variable = _add_variable(file, name, "S1", [name, letters.name], attrs)
    variable[:] = encoded.view("S1").reshape(len(values), -1)
    variable.setncattr("_Encoding", "utf-8")


def _add_variable(
    file: Any, name: str, dtype: str, dimensions: list[str], attrs: Mapping[str, Any]
) -> Any:
    # A fill value would turn labels into floats, and filling would write the file twice.
    variable = file.createVariable(name, dtype, dimensions, fill_value=False)
    variable.setncatts(as_stored(attrs))
    return variable


def _provenance(plan: Plan, libraries: Mapping[str, str]) -> dict[str, Any]:
    versions = {"episweep": __version__, "python": platform.python_version()}
    version = FORMAT_VERSION if plan.design.method == "table" else FORMAT_WITHOUT_TABLE
    return {
        "Conventions": "CF-1.8",
        "title": plan.name,
        "source": f"episweep {__version__}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} episweep run",
        "format_version": np.int32(version),
        "study": json.dumps(plan.study.recorded()),
        "models": json.dumps(plan.models),
        "sampling": json.dumps(plan.design.layout()),
        "versions": json.dumps({**versions, **libraries}),
    } | ({"dates": plan.dates} if plan.dates else {})
