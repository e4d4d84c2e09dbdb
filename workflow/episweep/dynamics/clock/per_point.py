"""Searches in time that depend on few parameters, and that a forced model repeats each period."""

from collections.abc import Callable, Collection, Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from episweep.arrays import Floats
from episweep.dynamics.batch import Scalar
from episweep.dynamics.clock.sign_changes import distinct_columns

#: So many answers are kept, each for at most so many distinct points.
_REMEMBERED, _FEW_POINTS = 4096, 64
_NUMBERS_AT_ONCE = 2**17

Values = Mapping[str, Floats]


def in_chunks(
    function: Callable[[Values], NDArray[Scalar]], values: Values, width: int
) -> NDArray[Scalar]:
    """Its answer (..., point), for a few points at a time, as it takes `width` numbers for each."""
    size, length = len(next(iter(values.values()))), _NUMBERS_AT_ONCE // width + 1
    chunks = (slice(first, first + length) for first in range(0, size, length))
    return np.hstack([function({k: v[some] for k, v in values.items()}) for some in chunks])


class PerPoint:
    """A function from the values (point,) of some `names` to an answer (..., point).

    It is computed once for all the points that agree in those, and its latest answers are kept.
    """

    def __init__(self, function: Callable[[Values], Floats], names: Collection[str]) -> None:
        self._function, self._names = function, sorted(names)
        self._remembered = lru_cache(_REMEMBERED)(self._of_packed)

    def _of_packed(self, packed: bytes) -> Floats:
        table = np.frombuffer(packed).reshape(len(self._names), -1)
        return self._function(dict(zip(self._names, table, strict=True)))

    @np.errstate(all="ignore")
    def __call__(self, values: Values) -> Floats:
        table = np.array(np.broadcast_arrays(*(values[name] for name in self._names)), float)
        distinct, inverse = distinct_columns(table)
        find = self._remembered if distinct.shape[1] <= _FEW_POINTS else self._of_packed
        return find(distinct.tobytes())[..., inverse]
