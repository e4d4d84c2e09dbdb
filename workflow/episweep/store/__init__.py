"""The netCDF layout: writing, gathering and reading."""
