"""The layout of a plan, which is an array of 32-bit integers that begins with a `Header`.

The matrix has *entries* and the unknowns have *slots*, each a row of lanes. Entry i is on the
diagonal for state i. Slot i is state i, and the time comes after the states. An unknown of the core
has a second slot: its equation is summed in the first, and others read its value from the second.

An *operation* is three integers (target, entry, source), and adds that entry times the source to
the target. A negative entry stands for a matrix product, whose first row is the target and whose
column begins at the source. At minus that place the plan has its number of rows, its number of
columns, and where its weights begin. They are on (tile of LANES rows, column, row).
"""

from enum import IntEnum

OPERATION_LENGTH = 3
#: A pivot is its state, the first of the other entries in its row and their end, and the end of the
#: `UPDATES` that come before it.
PIVOT_LENGTH = 4


class Header(IntEnum):
    """The counts of a plan, and where its tables begin."""

    N_ENTRIES = 0
    N_SLOTS = 1
    #: The core is padded to whole vectors.
    CORE_ORDER = 2
    #: The first of the slots from which the core's values are read.
    CORE_VALUES = 3
    #: What a stiff step costs, in explicit steps.
    COST = 4
    #: The slots in which the core's equations are summed.
    CORE = 5
    #: The unknown that each entry multiplies.
    SOURCES = 6
    PIVOTS = 7
    #: The operations of the elimination, whose targets and sources are entries too.
    UPDATES = 8
    #: Where each `Tape` begins, and then where the last one ends.
    TAPES = 9


class Tape(IntEnum):
    """The lists of operations on the slots."""

    #: Gives each node from those that it reads, with the entries as they are before elimination.
    NODES = 0
    #: Gives the core's right-hand side from that of the states.
    TO_CORE = 1
    #: Gives the states from their right-hand side and the core's values.
    FROM_CORE = 2
    #: This and the following ones each give the core's response to LANES of its own values.
    AROUND = 3
