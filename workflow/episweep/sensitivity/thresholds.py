"""Holds every number that decides whether an index is given, and what is said about it."""

# The label `quality`

#: An outcome is `constant` if its relative range is within the error of computing it: by a
#: definition, as a root of equations, or by integration.
FORMULA_ERROR = 1e-12
ALGEBRA_ERROR = 1e-9
INTEGRATION_ERROR = 1e-5
#: What cancellation leaves of a zero is constant too. It is this small, and has so few bits.
RESIDUE_SIZE = 1e-9
RESIDUE_BITS = 16
#: Beyond this share of blocks with a failed run, the rest no longer stands for the design.
MAX_LOST = 0.05
#: An outcome is `heavy_tailed` if this share of the runs carries half the variance.
TAIL = 0.001
#: One extreme point recurs throughout its block. So in a small design the tail may be as large
#: as two blocks, up to this share of the runs.
SMALL_DESIGN_TAIL = 0.01
#: A label is `rare` if the blocks that hold anything but its commonest value are fewer than this
#: number and this share. Its variance would rest on a handful of events.
RARE = 10
RARE_SHARE = 0.5

# `prcc_monotone`

#: A relation is not monotone if it both rises and falls by so many standard errors, which allows
#: for the 45 pairs of slices, and by this much rank, which is enough to matter.
TURN_ERRORS = 4.5
TURN_SIZE = 0.02

# `enough_runs`

#: Two inputs are tied if neither interval is wider than this: more runs would add little.
TIE_WIDTH = 0.1
#: Inputs need no order if the interval of the highest begins below the first of these multiples
#: of TIE_WIDTH, and all their intervals end below the second.
NO_EFFECT = 1 / 3
NO_LARGE_EFFECT = 2
#: The sample is large enough when the places that a summary quotes are settled.
PLACES = 3
