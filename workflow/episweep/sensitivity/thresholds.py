"""Every number that decides whether an index is given, and what is said about it."""

# The label `quality`
FORMULA_ERROR, ALGEBRA_ERROR, INTEGRATION_ERROR = 1e-12, 1e-9, 1e-5
"""An outcome is `constant` if its relative range is within the error of computing it: by a
definition, as a root of equations, or by integration."""
RESIDUE_SIZE, RESIDUE_BITS = 1e-9, 16
"""So is what cancellation leaves of a zero, which is this small and has so few significant bits."""
MAX_LOST = 0.05
"""Beyond this share of blocks with a failed run, the rest no longer stands for the design."""
TAIL, SMALL_DESIGN_TAIL = 0.001, 0.01
"""An outcome is `heavy_tailed` if this share of the runs carries half the variance. One extreme
point recurs throughout its block, so a small design allows two blocks, up to the second share."""
RARE, RARE_SHARE = 10, 0.5
"""A label is `rare` if fewer blocks than this, and a minority, hold anything but its commonest
value: the variance would rest on a handful of events."""

# `prcc_monotone`
TURN_ERRORS, TURN_SIZE = 4.5, 0.02
"""A relation turns if it both rises and falls by so many standard errors, which allows for the 45
pairs of slices, and by this much rank, which is enough to matter."""

# `enough_runs`
TIE_WIDTH = 0.1
"""Two inputs whose intervals overlap are tied if neither is wider: more runs would add little."""
NO_EFFECT, NO_LARGE_EFFECT = 1 / 3, 2
"""Inputs need no order if their intervals begin and end below these multiples of that width."""
PLACES = 3
"""The sample is large enough when the places that a summary quotes are settled."""
