"""Saves work in searches over time, which read few parameters and are asked for again and again.

Most points of a study agree in the parameters that a season reads, and a forced model asks the same
question in every period. So an answer is computed once for all like points, and remembered.
"""

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from episweep.arrays import Floats
from episweep.dynamics.batch import Scalar
from episweep.dynamics.clock.sign_changes import distinct_columns

#: So many answers are kept.
_REMEMBERED = 4096
#: An answer for more distinct points than this is not kept.
_FEW_POINTS = 64
_NUMBERS_AT_ONCE = 2**17

#: Arrays on (point,), by their names.
Values = Mapping[str, Floats]


def in_chunks(
    function: Callable[[Values], NDArray[Scalar]], values: Values, width: int
) -> NDArray[Scalar]:
    """Calls a function on a few points at a time, and joins its answers (..., point).

    This bounds the memory of a function that works on `width` numbers for each point.
    """
    size = len(next(iter(values.values())))
    length = _NUMBERS_AT_ONCE // width + 1
    answers = []
    for first in range(0, size, length):
        chunk = {name: column[first : first + length] for name, column in values.items()}
        answers.append(function(chunk))
    return np.hstack(answers)


class PerPoint:
    """A function from the values (point,) of some `names` to an answer (..., point).

    It is computed once for all the points that agree in those, and its latest answers are kept.
    """

    def __init__(self, function: Callable[[Values], Floats], names: Collection[str]) -> None:
        self._function = function
        self._names = sorted(names)
        self._remembered = lru_cache(_REMEMBERED)(self._of_packed)

    def _of_packed(self, packed: bytes) -> Floats:
        """Calls the function on the bytes of an array (name, point), as these can be a key."""
        table = np.frombuffer(packed).reshape(len(self._names), -1)
        return self._function(dict(zip(self._names, table, strict=True)))

    @np.errstate(all="ignore")
    def __call__(self, values: Values) -> Floats:
        table = np.array(np.broadcast_arrays(*(values[name] for name in self._names)), float)
        distinct, inverse = distinct_columns(table)
        find = self._remembered if distinct.shape[1] <= _FEW_POINTS else self._of_packed
        return find(distinct.tobytes())[..., inverse]
