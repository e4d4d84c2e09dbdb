"""Spreads states over a face, from which Newton's method and orbits look for equilibria.

Each function returns an array (guess, state, point). The random numbers have fixed seeds and are
the same for all points, so a point's guesses depend neither on the run nor on its neighbours.
"""

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.space.phase_space import PhaseSpace


def first_guesses(space: PhaseSpace, count: int) -> Floats:
    """Returns guesses at or below the typical sizes, with heavy and light infections in turn."""
    n_states = len(space.typical)
    shares = np.random.default_rng(n_states).uniform(0.6, 1.4, (count, n_states))
    if count > 2:
        shares *= np.geomspace(1, 0.02, count)[:, None]
    else:
        shares *= 1 / n_states
    shares[:, space.infected] *= np.resize(th.GUESSED_LOADS, count)[:, None]
    return _on_face(space, shares[..., None] * space.typical)


def scattered_guesses(space: PhaseSpace, count: int, seed: int) -> Floats:
    """Returns guesses that range from near the typical sizes to many decades off.

    Within a guess, the states move partly together and partly each on its own.
    """
    rng = np.random.default_rng(seed)
    widths = np.linspace(*th.GUESSED_DECADES, count)[:, None]
    together = rng.permutation(np.linspace(-1, 1, count))[:, None]
    apart = rng.uniform(-0.7, 0.2, (count, len(space.typical)))
    decades = widths * (0.5 * together + apart)
    return _on_face(space, 10 ** decades[..., None] * space.typical)


def crossed_guesses(space: PhaseSpace, found: Equilibria, count: int, seed: int) -> Floats:
    """Returns guesses that take each state at random from one of two known equilibria.

    Weakly coupled patches have an equilibrium for nearly every combination of their own.
    """
    rng, n_known = np.random.default_rng(seed), found.count
    guesses = []
    for draws in rng.uniform(size=(count, 2)):
        one, other = (at(found.states, (draw * n_known).astype(int)) for draw in draws)
        y = np.where(rng.uniform(size=(len(one), 1)) < 0.5, one, other)
        guesses.append(np.where(y > 0, y, th.TRACE * space.typical))
    return _on_face(space, np.array(guesses))


def flow_starts(space: PhaseSpace) -> Floats:
    """Returns starts for orbits: small, ordinary and large populations with the right totals.

    Each size comes with a heavy and a light infection.
    """
    heavy_and_light = first_guesses(space, 2)
    guesses = np.array([size * y for size in th.STARTING_SIZES for y in heavy_and_light])
    return np.array([space.scaled_to_totals(y) for y in _on_face(space, guesses)])


def _on_face(space: PhaseSpace, guesses: Floats) -> Floats:
    """Returns the guesses with their absent states empty, and their counters as among the hosts."""
    return np.where(space.active[:, None], guesses, space.hosts * ~space.structure.absent[:, None])
