"""Computes, for one response, every index that the design allows.

There are two kinds. Sobol, eFAST and Morris indices need a design of their own, and read all its
rows in their order. PRCC and PAWN take any sample, and so come with the other designs too.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Mask, Numbers
from episweep.sensitivity import thresholds
from episweep.sensitivity.estimators.efast import efast_indices
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.sensitivity.estimators.morris import morris_indices
from episweep.sensitivity.estimators.pawn import pawn_indices
from episweep.sensitivity.estimators.prcc import SPARE_ROWS, partial_rank_correlations
from episweep.sensitivity.estimators.sample import MAX_ROWS, ROWS_PER_SLICE, Sample, draw_sample
from episweep.sensitivity.estimators.sobol import sobol_indices
from episweep.sensitivity.quality import Quality, Screening, screen
from episweep.sensitivity.ranking import settled_places
from episweep.sensitivity.responses import Response, is_constant
from episweep.study.designs.base import Design
from episweep.study.designs.efast import Efast

#: Values of the variables of sensitivity.nc, by name.
NamedValues = dict[str, Estimate | Numbers | Sequence[float] | float | str]

#: The main indices are computed from these shares of the design, to show whether they converge.
FRACTIONS = (0.25, 0.5, 1.0)

#: The methods that need a design of their own. PRCC and PAWN take any sample.
_ESTIMATORS: dict[str, Callable[..., Mapping[str, Estimate]]] = {
    "sobol": sobol_indices,
    "efast": efast_indices,
    "morris": morris_indices,
}


@dataclass
class Analyser:
    """Finds the indices of one design, and keeps the work that its responses can share."""

    design: Design
    confidence: float
    sample_limit: int = MAX_ROWS
    #: By fraction: which rows of the sample were last asked for, and the sample of those rows.
    _subsamples: dict[float, tuple[bytes, Sample]] = field(default_factory=dict)

    @cached_property
    def sample(self) -> Sample:
        """The rows from which PRCC, PAWN and the rules for regimes are computed."""
        return draw_sample(self.design, self.sample_limit)

    def rows_at(self, fraction: float) -> int:
        """Counts the leading rows that make up this fraction of the replicates."""
        replicates = max(1, math.ceil(fraction * self.design.replicates))
        return replicates * self.design.runs_per_replicate

    def screen(self, response: Response) -> Screening:
        """Judges whether the response can carry indices."""
        design = self.design
        # A failed run costs eFAST one curve, and the other designs a whole replicate.
        block = design.n if isinstance(design, Efast) else design.runs_per_replicate
        return screen(response, block)

    def analyse(self, response: Response) -> NamedValues:
        """Returns the response's quality, its indices, their convergence and its ranking."""
        screening = self.screen(response)
        found: NamedValues = dict(vars(screening))
        if not screening.varies:
            return found
        found |= self.from_sample(response, fraction=1)
        found |= self.from_design(response, screening, response.values)
        steps = [self._main_indices(response, screening, part) for part in FRACTIONS[:-1]]
        steps.append(found)
        for name in self.design.indices:
            if name in found:
                found[f"{name}_convergence"] = self.stacked(name, steps)
        return found | self._ranking(found)

    def from_design(
        self, response: Response, screening: Screening, values: Floats, pairs: bool = True
    ) -> NamedValues:
        """Computes the design's own indices (factor,), or none if they would mislead.

        `values` (row,) are the leading replicates of the response. `pairs` asks for the
        second-order indices too, where the design has them.
        """
        method = self.design.method
        if method not in _ESTIMATORS or not screening.is_complete or np.isnan(values).all():
            return {}
        # Morris's effects are no shares of the variance, so they can do without a sound one.
        if method != "morris" and _few_runs_carry_variance(response, screening):
            return {}
        options = {"pairs": pairs} if method == "sobol" else {}
        estimator = _ESTIMATORS[method]
        return dict(estimator(self.design, values, response.is_label, self.confidence, **options))

    def from_sample(self, response: Response, fraction: float, pawn: bool = True) -> NamedValues:
        """Computes PAWN and PRCC (input,) from the leading `fraction` of the sample.

        Runs without a value are left out. A label has no order, and so no PRCC.
        """
        values = response.values[self.sample.rows]
        keep = ~np.isnan(values) & self.sample.leading(fraction)
        values = values[keep]
        if len(values) < 2 * ROWS_PER_SLICE or is_constant(values, response.error):
            return {}
        sample = self._subsample(fraction, keep)
        found: NamedValues = {"n_sample": len(values)}
        if pawn:
            indices = pawn_indices(sample, values, response.is_label, self.confidence)
            found["pawn"] = indices.pawn
            found["pawn_noise"] = indices.noise
        has_enough_rows = len(values) >= len(sample.inputs) + SPARE_ROWS
        if has_enough_rows and self.design.has_independent_rows and not response.is_label:
            correlations = partial_rank_correlations(sample, values, self.confidence)
            found["prcc"] = correlations.prcc
            found["prcc_p"] = correlations.p_value
            found["prcc_monotone"] = correlations.monotone
            found["prcc_r2"] = correlations.r_squared
        return found

    def stacked(self, index: str, steps: Sequence[NamedValues]) -> Estimate:
        """Collects one index from several analyses, on (factor, step). It is NaN where absent."""
        absent = np.full((3, len(self.design.factors)), np.nan)
        estimates = [np.asarray(step.get(index, absent)) for step in steps]
        return Estimate(*np.stack(estimates, axis=-1))

    def _subsample(self, fraction: float, keep: Mask) -> Sample:
        """Returns the rows of the sample that `keep` marks.

        Most responses have values in the same runs. Keeping the last subsample lets them share the
        ranks of its inputs.
        """
        key = keep.tobytes()
        if fraction not in self._subsamples or self._subsamples[fraction][0] != key:
            self._subsamples[fraction] = key, self.sample.where(keep)
        return self._subsamples[fraction][1]

    def _main_indices(
        self, response: Response, screening: Screening, fraction: float
    ) -> NamedValues:
        if self.design.method not in _ESTIMATORS:
            return self.from_sample(response, fraction)
        values = response.values[: self.rows_at(fraction)]
        return self.from_design(response, screening, values, pairs=False)

    def _ranking(self, found: NamedValues) -> NamedValues:
        """Ranks by the design's main index, or by PAWN where that is missing or misleading."""
        design = self.design
        name = design.indices[0]
        if name not in found or (name == "prcc" and np.any(found["prcc_monotone"] == 0)):
            name = "pawn"
        index = found.get(name)
        if not isinstance(index, Estimate):
            return {}
        settled, needed = settled_places(index, relative=name == "mu_star")
        curves_too_short = isinstance(design, Efast) and design.n < design.least_n
        if curves_too_short or design.replicates < design.least_replicates:
            settled = 0
        enough = needed > 0 and settled >= min(thresholds.PLACES, needed)
        return {"ranked_by": name, "n_ranked": settled, "enough_runs": int(enough)}


def _few_runs_carry_variance(response: Response, screening: Screening) -> bool:
    """Whether the variance rests on too few runs to be shared out, unless the user accepts it."""
    if screening.quality == Quality.HEAVY_TAILED:
        return not response.accepts_tails
    return screening.quality == Quality.RARE
