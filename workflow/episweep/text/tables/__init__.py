"""Reads tables from CSV files and workbooks.

A `Sheet` (cells.py) is a file's lines. A `Frame` (frame.py) is a sheet whose delimiter and header
have been found. From a frame, `table.py` reads a column for each parameter, and `series/` reads
values over time. The other modules interpret headings, times, labels and missing values.

A *place* is the position of a column, or of a label in a list, counted from 0. A *line* is the
number of a row in its file, counted from 1.
"""
