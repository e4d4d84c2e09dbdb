"""What the equilibria of a point look like, in a form that changes only at a bifurcation."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.dynamics import thresholds as th
from episweep.dynamics.batch import Batch, at, uneven
from episweep.dynamics.evaluation.evaluate import evaluate_points
from episweep.dynamics.evaluation.long_run import LongRun, in_long_runs
from episweep.dynamics.integration.final_phase import final_phase
from episweep.dynamics.space.agreement import Result
from episweep.dynamics.system.points import chunks
from episweep.engine.algebra import total
from episweep.model.symbolic import Model
from episweep.outcomes import Status, free_name

_SLOTS = 16
#: Of a hash of the slots.
_WEIGHTS = np.random.default_rng(0).integers(2**30, size=(_SLOTS, 1))
_MOST_BITS = 16


@dataclass
class Signatures(Batch):
    """How many equilibria there are and how unstable, on (point,) or (slot, point)."""

    #: The equilibria were all found.
    known: Mask
    above_threshold: Mask
    disease_free_level: Floats
    #: Per slot: `observe`, or NaN.
    level: Floats
    #: Per slot: the infected, in parts of their typical sizes, or NaN.
    load: Floats
    #: Per slot: how many eigenvalues are unstable, or -1.
    unstable: Integers
    #: Per slot: the eigenvalue nearest the imaginary axis is complex.
    is_complex: Mask
    #: Per slot: a bit for each strain and species that it lacks.
    lacks: Integers

    @property
    def count(self) -> Integers:
        """On (point,): the number of endemic equilibria."""
        return (self.unstable >= 0).sum(axis=0)

    @property
    def code(self) -> Integers:
        """On (point,): equal where no bifurcation need lie between; -1 if unknown."""
        # Sorted, since two branches may pass each other in `observe` and nothing happen.
        digits = np.sort(64 * self.lacks + np.minimum(self.unstable + 1, 63), axis=0)
        packed = (digits * _WEIGHTS).sum(axis=0)
        return np.where(self.known, 2 * packed + self.above_threshold, -1)


def in_runs_at(
    model: Model, values: Mapping[str, Floats], work: Callable[[Integers, LongRun], Result]
) -> Iterator[tuple[Integers, Result]]:
    """`in_long_runs` at those points of `values` (point,) that have a long run."""
    for rows, points in chunks(model, values, len(next(iter(values.values())))):
        valid = np.flatnonzero(points.is_valid & points.is_in_domain(points.initial))
        phase = final_phase(points[valid], reach=bool(model.events))
        numbers, phase = rows.start + valid[phase.exists], phase[phase.exists]

        def renumbered(some: Integers, run: LongRun, numbers: Integers = numbers) -> Result:
            return work(numbers[some], run)

        for some, result in in_long_runs(phase.points, phase.counted, phase.start, renumbered):
            yield numbers[some], result


def _blank(size: int) -> Signatures:
    slots = (_SLOTS, size)
    (known, above), (level, load) = np.zeros((2, size), bool), np.full((2, *slots), np.nan)
    unstable, is_complex = np.full(slots, -1), np.zeros(slots, bool)
    return Signatures(known, above, np.zeros(size), level, load, unstable, is_complex, 0 * unstable)


def _of_threshold(r0: Numbers, status: Numbers) -> Signatures:
    seen = _blank(len(r0))
    # A line of the grid may lie on the threshold, where rounding would pick the side.
    seen.known = (status != Status.R0_UNDEFINED) & ~(np.abs(r0 - 1) < th.AT_THRESHOLD)
    seen.above_threshold = r0 > 1
    return seen


def is_large(model: Model) -> bool:
    """Whether only its threshold is located."""
    return len(model.states) > th.MOST_MAPPED_STATES


def _of_large_model(model: Model, values: Mapping[str, Floats]) -> Signatures:
    names = [free_name(name, model.names) for name in ("r0", "disease_free_state")]
    r0, state, status = evaluate_points(model, values, outcomes=names).values()
    seen = _of_threshold(r0, status)
    seen.known &= ~np.isin(status, (Status.INVALID_INPUT, Status.OUTSIDE_DOMAIN))
    seen.disease_free_level = model.observed(values, state[:, None].astype(float), 0.0)[:, 0]
    return seen


def _signatures_of(run: LongRun) -> Signatures:
    seen, observed = _of_threshold(run.r0, run.threshold.status), run.space.points.observed
    seen.disease_free_level = observed(run.threshold.state)
    if run.equilibria is not None:
        found = run.equilibria.endemic(_SLOTS)
        seen.known &= found.complete & (run.equilibria.is_endemic.sum(axis=0) <= _SLOTS)
        for slot in found.slots() if run.space.structure.free else ():
            spectrum, present = found.spectra[slot], found.present[slot]
            seen.is_complex[slot] = at(spectrum.imag, np.abs(spectrum.real).argmin(axis=0)) != 0
            seen.level[slot] = observed(found.states[slot])
            # The weights tell mirror images apart.
            shares = (found.states[slot] / run.space.typical)[run.space.infected]
            seen.load[slot] = total(shares * uneven(len(shares)))
            for bit, invader in enumerate(run.space.faces.invaders[:_MOST_BITS]):
                seen.lacks[slot] += 2**bit * (
                    present & ~found.states[slot, list(invader.states)].any(axis=0)
                )
            seen.unstable[slot] = np.where(present, (spectrum.real > 0).sum(axis=0), -1)
    return seen


def signatures(model: Model, values: Mapping[str, Floats]) -> Signatures:
    """The signature at each point of `values` (point,), from its equilibria's eigenvalues."""
    if is_large(model):
        return _of_large_model(model, values)
    seen = _blank(len(next(iter(values.values()))))
    for numbers, found in in_runs_at(model, values, lambda _, run: _signatures_of(run)):
        seen[numbers] = found
    return seen
