"""Reads values over time from a table, in the layouts that agencies publish.

`read.py` leads: `long_form.py` finds the columns, `row_times.py` reads each row's time, and
`merging.py` leaves one value for each time and group. `blocks.py`, `restarts.py` and `sequence.py`
look for signs that a table is not what it seems.
"""
