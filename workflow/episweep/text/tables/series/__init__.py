"""Values over time from a table, in the layouts that agencies publish."""
