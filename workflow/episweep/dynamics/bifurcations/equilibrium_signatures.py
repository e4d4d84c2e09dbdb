"""What the equilibria of a point look like, in a form that changes only at a bifurcation."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from episweep.dynamics.batch import Batch
from episweep.dynamics.equilibria.endemic import MOST_EQUILIBRIA
from episweep.dynamics.evaluation.evaluate import long_runs
from episweep.dynamics.evaluation.long_run import ForcedLongRun, LongRun
from episweep.dynamics.integration.final_phase import last_era
from episweep.dynamics.system.parameter_points import chunks
from episweep.engine.algebra import total
from episweep.engine.workspace import Array
from episweep.model.symbolic import Model


@dataclass
class Portraits(Batch):
    #: The equilibria were all found.
    known: Array
    above_threshold: Array
    disease_free_level: Array
    #: Per slot: `observe`, or NaN.
    level: Array
    #: Per slot: the infected, in parts of their typical sizes, or NaN.
    load: Array
    #: Per slot: how many eigenvalues are unstable, or -1.
    unstable: Array
    #: Per slot: the eigenvalue nearest the imaginary axis is complex.
    rings: Array

    @property
    def count(self) -> Array:
        return (self.unstable >= 0).sum(axis=0)

    @property
    def code(self) -> Array:
        """A number that two points share if no bifurcation need lie between them; -1 if unknown."""
        # Sorted, since two branches may pass each other in `observe` and nothing happen.
        digits = np.minimum(np.sort(self.unstable, axis=0) + 1, 63).astype(np.int64)
        packed = (digits << 6 * np.arange(MOST_EQUILIBRIA)[:, None]).sum(axis=0)
        return np.where(self.known, 2 * packed + self.above_threshold, -1)


def runs_at(model: Model, values: Mapping[str, Array]) -> Iterator[tuple[Array, LongRun]]:
    """The numbers of the points that have a long run, in groups, each with that long run."""
    for rows, points in chunks(model, values, len(next(iter(values.values())))):
        valid = np.flatnonzero(points.is_valid)
        era = last_era(points[valid], reach=bool(model.events))
        valid, era = valid[era.exists], era[era.exists]
        for numbers, run in long_runs(era.points, era.counted, era.start) if len(valid) else ():
            yield rows.start + valid[numbers], run


def _blank(size: int) -> Portraits:
    slots = (MOST_EQUILIBRIA, size)
    flags = np.zeros(size, bool), np.zeros(size, bool)
    return Portraits(
        *flags,
        np.zeros(size),
        np.full(slots, np.nan),
        np.full(slots, np.nan),
        np.full(slots, -1),
        np.zeros(slots, bool),
    )


def _portraits_of(run: LongRun) -> Portraits:
    seen, observed = _blank(len(run.r0)), run.hosts.points.observed
    seen.known, seen.above_threshold = ~np.isnan(run.r0), run.r0 > 1
    seen.disease_free_level = observed(run.hosts.disease_free)
    if not isinstance(run, ForcedLongRun):
        found = run.equilibria
        seen.known &= found.complete
        for slot in found.slots() if run.hosts.layout.free else ():
            spectrum, present = found.spectra[slot], found.present[slot]
            nearest = np.take_along_axis(spectrum, np.abs(spectrum.real).argmin(axis=0)[None], 0)[0]
            seen.level[slot], seen.rings[slot] = observed(found.states[slot]), nearest.imag != 0
            seen.load[slot] = total(
                (found.states[slot] / run.hosts.typical)[run.hosts.equations.infected]
            )
            seen.unstable[slot] = np.where(present, (spectrum.real > 0).sum(axis=0), -1)
    return seen


def portraits(model: Model, values: Mapping[str, Array]) -> Portraits:
    seen = _blank(len(next(iter(values.values()))))
    for numbers, run in runs_at(model, values):
        seen[numbers] = _portraits_of(run)
    return seen
