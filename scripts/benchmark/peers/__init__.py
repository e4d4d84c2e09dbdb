"""The solvers and scripts that episweep is timed against."""
