"""Holds the conventions of our netCDF files. Import this before netCDF4 or xarray opens one."""

import os
import re
from collections.abc import Mapping
from typing import Any

# HDF5's locks fail on network file systems, and we need none: a finished file never changes.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

#: Goes up when a reader of the previous version would misread a file.
FORMAT_VERSION = 2
#: Format 2 changed only table designs, so other results stay readable by earlier versions.
FORMAT_WITHOUT_TABLE = 1

#: An attribute of `regime`: how many points gained an attractor from the cycles of the atlas.
SEARCHED_AGAIN = "searched_again"
#: CF allows only UDUNITS in `units`, so a unit such as "people" is stored under this name.
FREE_UNITS = "original_units"
#: The units of the coordinate with the date of each time.
DATE_UNITS = "seconds since 1970-01-01"
_TIME = r"(?:(?:second|minute|hour|day|week|month|year)s?|s|min|h|d|yr)(?:\^?-?\d)?"
_CF_UNITS = re.compile(rf"1|(?:1 ?/ ?)?{_TIME}")


def as_stored(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """A variable's attributes, with its units where CF and xarray leave the numbers alone."""
    stored = dict(attributes)
    units = stored.pop("units", None)
    if units is None:
        return stored
    if units in ("seconds", "minutes", "hours", "days"):
        # xarray before 2026 would open these as spans of time.
        return stored | {"units": units[:-1], FREE_UNITS: units}
    return stored | {"units" if _CF_UNITS.fullmatch(units) else FREE_UNITS: units}
