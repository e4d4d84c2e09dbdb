"""Words what the sensitivity indices say, and what to beware of in them."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from episweep.report.stored_indices import (
    apart_from_differences,
    by_interest,
    design_of,
    estimate,
    largest,
    open_indices,
)
from episweep.sensitivity.quality import Quality
from episweep.sensitivity.thresholds import MAX_LOST
from episweep.study.designs.read import DESIGNS

INDEX_WORDS = {"ST": "total index", "prcc": "PRCC", "pawn": "PAWN", "mu_star": "mu*"}

MOST_OUTCOMES, MOST_PARAMETERS, MOST_LISTED = 4, 3, 6
#: A rule is quoted only if it covers this share of its regime.
QUOTED_COVERAGE = 0.3
#: Below this share of explained rank variance, a PRCC tells only part of the story.
POOR_FIT = 0.5

_CAUTIONS = {
    Quality.CONSTANT: "Constant to within the error of computing them, so without indices: {}.",
    Quality.UNDEFINED: "Defined in no run, so without indices: {}.",
    Quality.PARTLY_UNDEFINED: "Undefined in some runs, so analysed only where defined, by "
    "methods for any sample such as PAWN: {}.",
    Quality.HEAVY_TAILED: "Heavy-tailed, with half the variance in a few runs: {}. A Sobol or "
    "eFAST index would be unreliable, and is given only on request; ask for 'log' or 'rank' "
    "under 'analysis: transform:'.",
    Quality.RARE: "Too few runs differ from the rest for a reliable index: {}. Raise n.",
    Quality.SOME_FAILED: "Failed runs, and the runs paired with them, are left out of the indices "
    "of {}.",
    Quality.TOO_MANY_FAILED: f"Failed runs spoil over {MAX_LOST:.0%} of the design for {{}}. Only "
    "PAWN and PRCC are given, and they describe the runs that succeeded.",
}
#: The variable of sensitivity.nc that counts the runs behind each caution.
_COUNTED = {
    Quality.PARTLY_UNDEFINED: "n_undefined",
    Quality.HEAVY_TAILED: "n_extreme",
    Quality.RARE: "n_extreme",
    Quality.SOME_FAILED: "n_failed",
    Quality.TOO_MANY_FAILED: "n_failed",
}


def findings(study_folder: Path | str) -> list[str]:
    """The top parameters of the main outcomes, and the rules for the regimes."""
    result, gaps = apart_from_differences(open_indices(study_folder))
    names = result["variant"].values
    if len(names) == 1:
        part = result.isel(variant=0)
        return [*(_top_parameters(part, o) for o in _ranked(part)[:MOST_OUTCOMES]), *_rules(part)]
    sentences = []
    for part in [result] if gaps is None else [result, gaps]:
        for name in part["variant"].values:
            own = part.sel(variant=name)
            if ranked := _ranked(own):
                sentences.append(_top_parameters(own, ranked[0], f" in variant {name}"))
    return sentences


def warnings(study_folder: Path | str) -> list[str]:
    """Sentences on where the indices may mislead: small samples, failed runs and the like."""
    parts = [x for x in apart_from_differences(open_indices(study_folder)) if x is not None]
    checks = (_sample_size, _qualities, _rank_assumptions)
    return [sentence for check in checks for part in parts for sentence in check(part)]


def _listed(items: Sequence[str]) -> str:
    more = f" and {len(items) - MOST_LISTED} more" if len(items) > MOST_LISTED else ""
    return ", ".join(items[:MOST_LISTED]) + more


def _outcomes_where(condition: xr.DataArray) -> list[str]:
    """The outcomes for which a condition on (variant, outcome) holds in any variant."""
    return by_interest(condition["outcome"].values[condition.any("variant").values])


def _ranked(part: xr.Dataset) -> list[str]:
    """The outcomes of one variant whose inputs have been ranked, the most interesting first."""
    return by_interest(part["outcome"].values[part["ranked_by"].values != ""])


def _top_parameters(part: xr.Dataset, outcome: str, where: str = "") -> str:
    """A sentence on the inputs with the largest indices, if their intervals exclude 0."""
    row = part.sel(outcome=outcome)
    index = str(row["ranked_by"].values)
    floor = 0.02 * float(abs(row[index]).max())
    style = ".3g" if index == "mu_star" else ".2f"
    terms = []
    for name in largest(row[index], MOST_PARAMETERS):
        value, low, high = estimate(row.sel(parameter=name), index)
        if (low > 0 or high < 0) and abs(value) >= floor:
            terms.append(f"{name} {value:{style}} ({low:{style}} to {high:{style}})")
    if not terms:
        return f"No input has an effect on {outcome}{where} that this sample can tell from chance."
    doubt = "" if row["enough_runs"] or len(terms) == 1 else " Their order is not settled."
    return f"What moves {outcome} most{where}, by {INDEX_WORDS[index]}: {', '.join(terms)}.{doubt}"


def _rules(part: xr.Dataset) -> Iterator[str]:
    """A sentence for each regime whose best rule covers enough of it."""
    if "rule" not in part:
        return
    for regime in part["regime"].values:
        rule = part.sel(regime=regime).isel(box=0)
        precision, coverage = float(rule["rule_precision"]), float(rule["rule_coverage"])
        if coverage >= QUOTED_COVERAGE:
            yield (
                f"The regime is {regime} when {rule['rule'].values} "
                f"(precision {precision:.1%}, coverage {coverage:.1%} on held-out runs)."
            )


def _sample_size(result: xr.Dataset) -> Iterator[str]:
    """Sentences on a sample that is too small to rank the inputs, or for eFAST."""
    design = design_of(result)
    size = f"n = {design['n']}" if "n" in design else f"{design['size']} rows"
    usable = result["quality"].isin([Quality.OK, Quality.SOME_FAILED]) | (result["ranked_by"] != "")
    if unsettled := _outcomes_where(usable & (result["enough_runs"] == 0)):
        yield (
            f"The sample ({size}) is too small to rank the inputs of {_listed(unsettled)}. "
            f"{DESIGNS[design['method']].advice} until the intervals part."
        )
    if design.get("n", 0) < design.get("least_n", 0):
        yield (
            f"At {size} the frequencies of eFAST interfere, which biases its indices by more than "
            f"their intervals show. Use n = {design['least_n']} or more."
        )


def _qualities(result: xr.Dataset) -> Iterator[str]:
    """A sentence for each kind of doubt, with the outcomes that it affects."""
    for quality, sentence in _CAUTIONS.items():
        affected = result["quality"] == quality
        if quality == Quality.HEAVY_TAILED and "prcc_convergence" in result:
            # This design has only rank-based indices, which a tail does not disturb.
            continue
        if quality == Quality.PARTLY_UNDEFINED:
            # An outcome within one regime is undefined outside it by request.
            affected &= np.array(["|" not in name for name in result["outcome"].values], dtype=bool)
        items = []
        for outcome in _outcomes_where(affected):
            where = affected.sel(outcome=outcome).values
            details = []
            if quality in _COUNTED:
                runs = int(result[_COUNTED[quality]].sel(outcome=outcome).values[where].sum())
                details.append(f"{runs:,} of {design_of(result)['size'] * where.sum():,} runs")
            if not where.all():
                details.append(f"{where.sum()} of {len(where)} variants")
            items.append(f"{outcome} ({' in '.join(details)})" if details else outcome)
        if items:
            yield sentence.format(_listed(items))


def _rank_assumptions(result: xr.Dataset) -> Iterator[str]:
    """Sentences on where the PRCC misleads, for designs whose main index it is."""
    if "prcc_convergence" not in result:
        return
    turning = result["prcc_monotone"] == 0
    pairs = [
        f"{outcome} in {name}"
        for outcome in _outcomes_where(turning.any("parameter"))
        for name in result["parameter"].values[turning.sel(outcome=outcome).any("variant").values]
    ]
    if pairs:
        yield f"Not monotone, so the PRCC misleads and PAWN should be read: {_listed(pairs)}."
    is_number = np.array(
        [not name.startswith(("regime=", "survivors[")) for name in result["outcome"].values]
    )
    if poor := _outcomes_where((result["prcc_r2"] < POOR_FIT) & is_number):
        yield (
            f"Monotone effects explain under half the variation in rank of {_listed(poor)}, "
            "so an input with a small PRCC may still matter."
        )
