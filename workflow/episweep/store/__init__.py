"""The files of results: their layout, writing, gathering and reading."""
