"""What every netCDF file of ours shares. Import this before netCDF4 or xarray opens one."""

import os

# HDF5's locks fail on network file systems, and we need none: a finished file never changes.
os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")

#: Goes up when a reader of the previous version would misread a file.
FORMAT_VERSION = 1

#: CF allows only UDUNITS in `units`, so a unit such as "people" is stored under this name.
FREE_UNITS = "original_units"
