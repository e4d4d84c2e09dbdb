"""The reasons for which a kernel is done with a run."""

from enum import IntEnum


class End(IntEnum):
    """Why a run ended."""

    #: It is unfinished, and the kernel will take it up.
    RUNNING = 0
    #: It has reached its last time, its root, or the end of its curve.
    DONE = 1
    #: It has landed on its section.
    CROSSED = 2
    #: It has stayed in its box for long enough.
    CAPTURED = 3
    #: All its logarithms are below LOG_OF_VANISHED.
    VANISHED = 4
    #: A state with a relative error is about to lose its digits.
    UNDERFLOW = 5
    #: It has used up its `steps_left`.
    OUT_OF_STEPS = 6
    #: No step is short enough, as where a rate is undefined; or Newton's method has not converged.
    FAILED = 7
    #: It waits for the stiff method. This is seen only inside the engine.
    WANTS_STIFF = 8
    #: A state in logarithms has reached zero in a finite time, and is ABSENT now.
    EMPTIED = 9
    #: A state has risen above its ceiling.
    ESCAPED = 10
    #: A signal has just fallen below zero.
    SIGNALLED = 11
    #: Its transition has handed it back to the caller, who may let it go on.
    HANDED_BACK = 12
