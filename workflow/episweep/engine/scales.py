"""Says how the integrator measures each state's error, and what the lowest logarithms mean."""

from enum import IntEnum

#: A logarithm below this stands for an exact zero, and no longer moves.
LOG_OF_NOTHING = -1e8
#: The logarithm that an empty state is given.
ABSENT = 10 * LOG_OF_NOTHING
#: A run whose logarithms are all below this has vanished: no trough is that deep.
LOG_OF_VANISHED = -1e7


class Scale(IntEnum):
    """How the error of a state is measured."""

    #: Against the state's size, down to its floor.
    MIXED = 0
    #: The same, but the floor is dropped once the state has risen above it.
    RELATIVE = 1
    #: The state is a logarithm, so its absolute error counts.
    LOGARITHM = 2
    #: As RELATIVE, but the floor is dropped as soon as the state rises from zero: the least trace
    #: of an infection may grow into an outbreak, and its error with it.
    TRACE = 3
