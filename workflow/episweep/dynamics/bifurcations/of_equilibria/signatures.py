"""What the equilibria of a point look like, in a form that changes only at a bifurcation."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at, uneven
from episweep.dynamics.bifurcations.long_runs import in_long_runs_at
from episweep.dynamics.continuation.window import Window
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.long_run import LongRun
from episweep.engine.algebra import total
from episweep.model.symbolic import Model
from episweep.outcomes import Status, free_name

#: The endemic equilibria that a signature has room for.
_SLOTS = 16
#: The weights of the slots in a hash.
_WEIGHTS = np.random.default_rng(0).integers(2**30, size=(_SLOTS, 1))
#: The strains and species that are told apart.
_MOST_INVADERS = 16


@dataclass
class Signatures(Batch):
    """How many endemic equilibria there are, and how unstable. Each has a *slot*."""

    #: On (point,): the equilibria were all found; R0 is above 1; `observe` without infection.
    known: Mask
    above_threshold: Mask
    disease_free_level: Floats
    #: On (slot, point), as all that follow: `observe`, or NaN.
    level: Floats
    #: The infected, in parts of their typical sizes, or NaN.
    load: Floats
    #: How many eigenvalues are unstable, or -1 in an empty slot.
    unstable: Integers
    #: The eigenvalue nearest the imaginary axis is complex.
    is_complex: Mask
    #: A bit for each strain and species that it lacks.
    lacks: Integers

    @property
    def count(self) -> Integers:
        """The number (point,) of endemic equilibria."""
        return (self.unstable >= 0).sum(axis=0)

    @property
    def code(self) -> Integers:
        """A hash (point,) that is equal where no bifurcation need lie between; -1 if unknown.

        It is odd above the threshold, and even below.
        """
        # Sorted, since two branches may pass each other in `observe` and nothing happen.
        digits = np.sort(64 * self.lacks + np.minimum(self.unstable + 1, 63), axis=0)
        hashed = (digits * _WEIGHTS).sum(axis=0)
        return np.where(self.known, 2 * hashed + np.where(self.above_threshold, 1, 0), -1)


def is_large(model: Model) -> bool:
    """Whether a model has so many states that only its threshold is located."""
    return len(model.states) > th.MOST_MAPPED_STATES


def signatures_at(window: Window, parameters: Floats) -> Signatures:
    """Finds the signatures where the window's axes have the values `parameters` (axis, point)."""
    model, values = window.model, window.named(parameters)
    if is_large(model):
        return _of_large_model(model, values)
    seen = _unknown(parameters.shape[1])
    for numbers, found in in_long_runs_at(model, values, lambda _, run: _of_long_run(run)):
        seen[numbers] = found
    return seen


def _unknown(size: int) -> Signatures:
    slots = (_SLOTS, size)
    return Signatures(
        known=np.zeros(size, bool),
        above_threshold=np.zeros(size, bool),
        disease_free_level=np.zeros(size),
        level=np.full(slots, np.nan),
        load=np.full(slots, np.nan),
        unstable=np.full(slots, -1),
        is_complex=np.zeros(slots, bool),
        lacks=np.zeros(slots, int),
    )


def _of_threshold(r0: Numbers, status: Numbers) -> Signatures:
    """Makes signatures that know the side of the threshold, and have no equilibria."""
    seen = _unknown(len(r0))
    # A line of the grid may lie on the threshold, where rounding would pick the side.
    seen.known = (status != Status.R0_UNDEFINED) & ~(np.abs(r0 - 1) < th.AT_THRESHOLD)
    seen.above_threshold = r0 > 1
    return seen


def _of_large_model(model: Model, values: Mapping[str, Floats]) -> Signatures:
    names = [free_name(name, model.names) for name in ("r0", "disease_free_state")]
    r0, state, status = evaluate_points(model, values, outcomes=names).values()
    seen = _of_threshold(r0, status)
    seen.known &= ~np.isin(status, (Status.INVALID_INPUT, Status.OUTSIDE_DOMAIN))
    seen.disease_free_level = model.observed(values, state[:, None].astype(float), 0.0)[:, 0]
    return seen


def _of_long_run(run: LongRun) -> Signatures:
    space = run.space
    seen = _of_threshold(run.r0, run.threshold.status)
    seen.disease_free_level = space.points.observed(run.threshold.state)
    if run.equilibria is None:
        return seen
    endemic = run.equilibria.endemic(_SLOTS)
    seen.known &= endemic.complete & (run.equilibria.is_endemic.sum(axis=0) <= _SLOTS)
    if not space.structure.free:
        return seen

    for slot in endemic.slots():
        y, spectrum, present = endemic.states[slot], endemic.spectra[slot], endemic.present[slot]
        seen.level[slot] = space.points.observed(y)
        # The weights tell mirror images apart.
        shares = (y / space.typical)[space.infected]
        seen.load[slot] = total(shares * uneven(len(shares)))
        seen.unstable[slot] = np.where(present, (spectrum.real > 0).sum(axis=0), -1)
        seen.is_complex[slot] = at(spectrum.imag, np.abs(spectrum.real).argmin(axis=0)) != 0
        for bit, invader in enumerate(space.faces.invaders[:_MOST_INVADERS]):
            is_lacking = present & ~y[list(invader.states)].any(axis=0)
            seen.lacks[slot, is_lacking] += 2**bit
    return seen
