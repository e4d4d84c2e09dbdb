"""The dimensions, variables and attributes of outcomes.nc."""

import json
import platform
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from episweep import __version__
from episweep.store.netcdf import FORMAT_VERSION, FREE_UNITS
from episweep.study.digest import library_versions
from episweep.study.plan import Plan, recorded

_TIME = r"(?:(?:second|minute|hour|day|week|month|year)s?|s|min|h|d|yr)(?:\^?-?\d)?"
_CF_UNITS = re.compile(rf"1|(?:1 ?/ ?)?{_TIME}")


def design_shape(plan: Plan) -> dict[str, int]:
    if plan.is_grid:
        return {name: len(axis["values"]) for name, axis in plan.parameters.items()}
    return {"sample": plan.size}


@contextmanager
def create_outcomes(plan: Plan, path: Path) -> Iterator[Any]:
    """A new netCDF file with all in place but the values of each point."""
    import netCDF4

    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(_provenance(plan))
        grid = plan.parameters if plan.is_grid else {}
        for name, axis in {**grid, **plan.axes}.items():
            _add_axis(file, name, axis)
        links = {}
        if not plan.is_grid:
            file.createDimension("sample", plan.size)
            # CF 1.8 has no 64-bit integers, and doubles count exactly as far as any design goes.
            dtype = "<i4" if plan.size < 2**31 else "<f8"
            _add_variable(file, "sample", dtype, ["sample"], {"long_name": "row of the design"})
            for name, parameter in plan.parameters.items():
                _add_variable(file, name, "<f8", ["sample"], parameter["attrs"])
            links = {"coordinates": " ".join(plan.parameters)}
        leading = [*(["variant"] if "variant" in plan.axes else []), *design_shape(plan)]
        for name, variable in plan.variables.items():
            dimensions = [*leading, *variable["axes"]]
            _add_variable(file, name, variable["dtype"], dimensions, variable["attrs"] | links)
        yield file


def _add_axis(file: Any, name: str, axis: Mapping[str, Any]) -> None:
    values = np.array(axis["values"])
    file.createDimension(name, len(values))
    if values.dtype.kind != "U":
        dtype = "<i4" if values.dtype.kind == "i" else "<f8"
        _add_variable(file, name, dtype, [name], axis["attrs"])[:] = values
        return
    # CF allows no strings in a coordinate variable, but it allows rows of characters.
    encoded = np.char.encode(values, "utf-8")
    letters = file.createDimension(f"{name}_characters", encoded.itemsize)
    variable = _add_variable(file, name, "S1", [name, letters.name], axis["attrs"])
    variable[:] = encoded.view("S1").reshape(len(values), -1)
    variable.setncattr("_Encoding", "utf-8")


def _add_variable(
    file: Any, name: str, dtype: str, dimensions: list[str], attrs: Mapping[str, Any]
) -> Any:
    # A fill value would turn labels into floats, and filling would write the file twice.
    variable = file.createVariable(name, dtype, dimensions, fill_value=False)
    for key, value in attrs.items():
        if key == "flag_values":
            variable.setncattr(key, np.array(value, dtype))
        elif key == "units" and not _CF_UNITS.fullmatch(value):
            variable.setncattr(FREE_UNITS, value)
        else:
            variable.setncattr(key, value)
    return variable


def _provenance(plan: Plan) -> dict[str, Any]:
    versions = {"episweep": __version__, "python": platform.python_version()}
    return {
        "Conventions": "CF-1.8",
        "title": plan.name,
        "source": f"episweep {__version__}",
        "history": f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} episweep run",
        "format_version": np.int32(FORMAT_VERSION),
        "study": json.dumps(recorded(plan.study)),
        "models": json.dumps(plan.models),
        "sampling": json.dumps(plan.sampling),
        "versions": json.dumps(versions | library_versions()),
    }
