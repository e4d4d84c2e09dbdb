"""States spread over a face, from which Newton's method and the flow look for equilibria."""

import numpy as np

from episweep.arrays import Floats
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import at
from episweep.dynamics.equilibria.slots import Equilibria
from episweep.dynamics.space.phase_space import PhaseSpace


def _on_face(space: PhaseSpace, guesses: Floats) -> Floats:
    """With the counters as they start, and the absent states empty."""
    return np.where(space.active[:, None], guesses, space.hosts * ~space.structure.absent[:, None])


def first_guesses(space: PhaseSpace, count: int) -> Floats:
    """On (guess, state, point): near the typical sizes, with heavy and light infections in turn."""
    n = len(space.typical)
    shares = np.random.default_rng(n).uniform(0.6, 1.4, (count, n))
    shares *= np.geomspace(1, 0.02, count)[:, None] if count > 2 else 1 / n
    shares[:, space.infected] *= np.resize(th.GUESSED_LOADS, count)[:, None]
    return _on_face(space, shares[..., None] * space.typical)


def scattered_guesses(space: PhaseSpace, count: int, seed: int) -> Floats:
    """On (guess, state, point): from near the typical sizes to decades off, together and apart."""
    rng, n = np.random.default_rng(seed), len(space.typical)
    widths = np.linspace(*th.GUESSED_DECADES, count)[:, None]
    together = rng.permutation(np.linspace(-1, 1, count))[:, None]
    decades = widths * (0.5 * together + rng.uniform(-0.7, 0.2, (count, n)))
    return _on_face(space, 10 ** decades[..., None] * space.typical)


def crossed_guesses(space: PhaseSpace, found: Equilibria, count: int, seed: int) -> Floats:
    """On (guess, state, point): each state from one of two known equilibria, as patches combine."""
    rng, known = np.random.default_rng(seed), found.present.sum(axis=0)
    guesses = []
    for parents in rng.uniform(size=(count, 2)):
        one, other = (at(found.states, (share * known).astype(int)) for share in parents)
        y = np.where(rng.uniform(size=(len(one), 1)) < 0.5, one, other)
        guesses.append(np.where(y > 0, y, th.TRACE * space.typical))
    return _on_face(space, np.array(guesses))


def flow_starts(space: PhaseSpace) -> Floats:
    """On (start, state, point): small, ordinary and large populations on the conserved totals."""
    sizes = np.repeat(th.STARTING_SIZES, 2)[:, None, None]
    guesses = first_guesses(space, 2)[np.arange(len(sizes)) % 2]
    return np.array([space.scaled_to_totals(y) for y in _on_face(space, sizes * guesses)])
