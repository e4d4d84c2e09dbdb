"""Makes random numbers as pure functions of counters, so that a shard draws only its own rows.

A caller passes its seed, a number for the purpose, and indices such as the input and the row. The
mixing function is that of SplitMix64 (Steele, Lea and Flood 2014).
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Words = NDArray[np.uint64]

_FEISTEL_ROUNDS = 8


def words(*counters: ArrayLike) -> Words:
    """Returns 64 random bits for each combination of the broadcast counters."""
    z = np.zeros(1, dtype=np.uint64)
    for counter in counters:
        z = z + (np.array(counter, dtype=np.uint64, ndmin=1) + 1) * 0x9E3779B97F4A7C15
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB
        z ^= z >> 31
    return z


def uniform(*counters: ArrayLike) -> NDArray[np.float64]:
    """Returns a uniform number strictly between 0 and 1 for each combination of the counters."""
    return ((words(*counters) >> 12) + 0.5) / 2**52


def strictly_inside(u: NDArray[np.float64]) -> NDArray[np.float64]:
    """Moves quantiles off 0 and 1, at which a distribution without ends is infinite."""
    return np.clip(u, 2.0**-53, 1 - 2.0**-53)


def shuffled(positions: NDArray[np.int64], n: int, *key: int) -> Words:
    """Returns where a random permutation of range(n), chosen by `key`, sends the positions.

    A Feistel network permutes the next power of four; applying it again until the result is
    below n leaves a permutation of range(n) (Black and Rogaway 2002).
    """
    half = ((n - 1).bit_length() + 1) // 2
    mask = (1 << half) - 1
    result = positions.astype(np.uint64)
    pending = np.arange(len(result))
    while len(pending):
        left, right = result[pending] >> half, result[pending] & mask
        for step in range(_FEISTEL_ROUNDS):
            left, right = right, left ^ (words(*key, step, right) & mask)
        result[pending] = (left << half) | right
        pending = pending[result[pending] >= n]
    return result
