"""Every index that a design allows, for one series."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from episweep.arrays import Floats, Numbers
from episweep.sensitivity import thresholds as th
from episweep.sensitivity.estimators.efast import efast_indices
from episweep.sensitivity.estimators.intervals import Estimate
from episweep.sensitivity.estimators.morris import morris_indices
from episweep.sensitivity.estimators.pawn import pawn_indices
from episweep.sensitivity.estimators.prcc import SPARE_ROWS, partial_rank_correlations
from episweep.sensitivity.estimators.sample import MAX_ROWS, ROWS_PER_SLICE, Sample, draw_sample
from episweep.sensitivity.estimators.sobol import sobol_indices
from episweep.sensitivity.quality import Quality, Screening, screen
from episweep.sensitivity.ranking import settled_places
from episweep.sensitivity.series import Series, is_constant
from episweep.study.designs.base import Design
from episweep.study.designs.efast import Efast

#: Values of the variables of sensitivity.nc, by name.
Found = dict[str, Estimate | Numbers | Sequence[float] | float | str]

FRACTIONS = (0.25, 0.5, 1.0)

#: The methods that need a design of their own. PRCC and PAWN take any sample.
_ESTIMATORS: dict[str, Callable[..., Mapping[str, Estimate]]] = {
    "sobol": sobol_indices,
    "efast": efast_indices,
    "morris": morris_indices,
}


@dataclass
class Analyser:
    """Finds one design's indices, and keeps what its series can share."""

    design: Design
    confidence: float
    sample_limit: int = MAX_ROWS
    _subsamples: dict[float, tuple[bytes, Sample]] = field(default_factory=dict)

    @cached_property
    def sample(self) -> Sample:
        """The rows for PRCC, PAWN and the rules."""
        return draw_sample(self.design, self.sample_limit)

    def rows_at(self, fraction: float) -> int:
        """The leading rows that make up this fraction of the replicates."""
        return max(1, math.ceil(fraction * self.design.replicates)) * self.design.runs_per_replicate

    def screen(self, series: Series) -> Screening:
        """Whether the series can carry indices."""
        design = self.design
        return screen(series, design.n if isinstance(design, Efast) else design.runs_per_replicate)

    def analyse(self, series: Series) -> Found:
        """Its quality, its indices (parameter,), their convergence and the ranking."""
        screening = self.screen(series)
        found: Found = dict(vars(screening))
        if not screening.varies:
            return found
        found |= self.from_sample(series, 1) | self.from_design(series, screening, series.values)
        steps = [self._main_indices(series, screening, part) for part in FRACTIONS[:-1]] + [found]
        for name in self.design.indices:
            if name in found:
                found[f"{name}_convergence"] = self.course(name, steps)
        return found | self._ranking(found)

    def from_design(
        self, series: Series, screening: Screening, values: Floats, pairs: bool = True
    ) -> Found:
        """The design's own indices from `values`, the leading rows of the series, if it is fit."""
        method = self.design.method
        unreliable = screening.quality == Quality.RARE
        unreliable |= screening.quality == Quality.HEAVY_TAILED and not series.accepts_tails
        if method not in _ESTIMATORS or not screening.is_complete:
            return {}
        if (unreliable and method != "morris") or np.isnan(values).all():
            return {}
        estimator, options = _ESTIMATORS[method], {"pairs": pairs} if method == "sobol" else {}
        return {**estimator(self.design, values, series.is_label, self.confidence, **options)}

    def from_sample(self, series: Series, fraction: float, pawn: bool = True) -> Found:
        """PAWN and PRCC, over the runs that have a value."""
        values = series.values[self.sample.rows]
        keep = ~np.isnan(values) & self.sample.leading(fraction)
        values = values[keep]
        if len(values) < 2 * ROWS_PER_SLICE or is_constant(values, series.error):
            return {}
        # Most outcomes have values in the same runs, and can share the inputs' ranks.
        if self._subsamples.get(fraction, (None,))[0] != keep.tobytes():
            self._subsamples[fraction] = keep.tobytes(), self.sample.where(keep)
        sample = self._subsamples[fraction][1]
        found: Found = {"n_sample": len(values)}
        if pawn:
            indices = pawn_indices(sample, values, series.is_label, self.confidence)
            found["pawn"], found["pawn_noise"] = indices
        has_rows = len(values) >= len(sample.inputs) + SPARE_ROWS
        if has_rows and self.design.has_independent_rows and not series.is_label:
            names = ("prcc", "prcc_p", "prcc_monotone", "prcc_r2")
            correlations = partial_rank_correlations(sample, values, self.confidence)
            found |= zip(names, correlations, strict=True)
        return found

    def course(self, index: str, steps: Sequence[Found]) -> Estimate:
        """An index on (factor, step), with NaN in the steps that lack it."""
        absent = np.full((3, len(self.design.factors)), np.nan)
        return Estimate(*np.stack([np.asarray(step.get(index, absent)) for step in steps], axis=-1))

    def _main_indices(self, series: Series, screening: Screening, fraction: float) -> Found:
        if self.design.method not in _ESTIMATORS:
            return self.from_sample(series, fraction)
        values = series.values[: self.rows_at(fraction)]
        return self.from_design(series, screening, values, pairs=False)

    def _ranking(self, found: Found) -> Found:
        """Ranks by the design's main index, or by PAWN where that is missing or misleading."""
        design, name = self.design, self.design.indices[0]
        if name not in found or (name == "prcc" and np.any(found["prcc_monotone"] == 0)):
            name = "pawn"
        if not isinstance(index := found.get(name), Estimate):
            return {}
        settled, count = settled_places(index, relative=name == "mu_star")
        crowded = isinstance(design, Efast) and design.n < design.least_n
        if crowded or design.replicates < design.least_replicates:
            settled = 0
        enough = count > 0 and settled >= min(th.PLACES, count)
        return {"ranked_by": name, "n_ranked": settled, "enough_runs": int(enough)}
