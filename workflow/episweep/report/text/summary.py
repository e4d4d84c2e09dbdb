"""Words what a study found and what went wrong in it, from its stored numbers."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from episweep.outcomes import END, STATUS_ADVICE, Regime, Status
from episweep.report.names import listed, number, plural, share, time_in_words, words
from episweep.report.shortfalls import Shortfall, shortfalls
from episweep.report.stored import StoredStudy, flat
from episweep.report.text.boundaries import bifurcations, cross_check
from episweep.report.text.outputs import (
    Extent,
    advice_at,
    differences,
    horizon_cautions,
    output_values,
    peak_date,
)
from episweep.report.text.recheck import agreement, disagreements

#: The regimes that have an attractor with infection beside a stable disease-free state.
BISTABLE = (Regime.DISEASE_FREE_OR_ENDEMIC, Regime.DISEASE_FREE_OR_OSCILLATING)
MOST_LISTED = 6


class Summary(NamedTuple):
    """The sentences on one study."""

    #: Where the recheck contradicts the results.
    alarms: list[str]
    results: list[str]
    cautions: list[str]

    @property
    def sentences(self) -> list[str]:
        return [*self.alarms, *self.results, *self.cautions]


def summary(study_folder: Path) -> Summary:
    """Reads a study's folder, and words what it shows."""
    with StoredStudy(study_folder) as stored:
        return Summary(disagreements(stored), results(stored), cautions(stored))


def findings(study_folder: Path) -> list[str]:
    """Everything that the end of a run says about one study."""
    return summary(study_folder).sentences


def results(stored: StoredStudy) -> list[str]:
    """Sentences on each variant, and on the differences, bifurcations, claims and indices."""
    if len(stored.variants) == 1:
        sentences = _of_variant(stored, stored.variants[0])
    else:
        found = {variant: " ".join(_of_variant(stored, variant)) for variant in stored.variants}
        sentences = [f"In {variant}: {text}" for variant, text in found.items() if text]
    if account_of_table := stored.study.get("table"):
        sentences.insert(0, account_of_table)
    sentences += differences(stored) + bifurcations(stored) + cross_check(stored) + _claims(stored)
    if (stored.folder / "sensitivity.nc").exists():
        from episweep.report.text.sensitivity import findings as sensitivity_findings

        sentences += sensitivity_findings(stored.folder)
    return sentences + agreement(stored)


def _of_variant(stored: StoredStudy, variant: str) -> list[str]:
    parts = (_regimes, _survivors, _r0, _period, _final_size, peak_date, output_values)
    return [sentence for part in parts for sentence in part(stored, variant)]


def cautions(stored: StoredStudy) -> list[str]:
    """Sentences on missing outcomes, on the horizon, and on where the indices may mislead."""
    sentences = [
        _of_shortfall(stored, status, shortfall) for status, shortfall in shortfalls(stored).items()
    ]
    sentences += horizon_cautions(stored)
    if (stored.folder / "sensitivity.nc").exists():
        from episweep.report.text.sensitivity import warnings

        sentences += warnings(stored.folder)
    return sentences


def _of_shortfall(stored: StoredStudy, status: Status, shortfall: Shortfall) -> str:
    count, name = shortfall.count, status.name.lower()
    points = f"{count:,} of {plural(stored.size, 'point')} ({share(count, stored.size)})"
    if shortfall.failed == count:
        return f"{points} failed with status {name}. {STATUS_ADVICE[status]}"
    missing = listed(shortfall.missing) if shortfall.missing else "some outcomes"
    return (
        f"{points} have the status {name}, and lack {missing}; their other outcomes are given. "
        f"{STATUS_ADVICE[status]}"
    )


def _regimes(stored: StoredStudy, variant: str) -> list[str]:
    if "regime" not in stored.data:
        return []
    counts = sorted(stored.counts("regime", variant).items(), key=lambda item: -item[1])
    points = plural(stored.points, "point")
    if stored.models[variant].triggered_events:
        return ["No regime is given, since the state triggers events."]
    if len(counts) == 1:
        where = f" throughout ({points})" if stored.points > 1 else ""
        return [f"The regime is {words(counts[0][0])}{where}."]
    shares = [f"{words(regime)} {share(count, stored.points)}" for regime, count in counts]
    return [f"Regimes over {points}: {', '.join(shares)}."]


def _survivors(stored: StoredStudy, variant: str) -> list[str]:
    if not stored.survivors:
        return []
    counts = sorted(stored.counts(stored.survivors, variant).items(), key=lambda item: -item[1])
    shares = [f"{label} {share(count, stored.points)}" for label, count in counts[:MOST_LISTED]]
    others = ", and others" if len(counts) > MOST_LISTED else ""
    return [f"What lasts from the initial state: {', '.join(shares)}{others}."]


def _extent(stored: StoredStudy, variant: str, name: str) -> Extent:
    """The count and range of an outcome's finite values; empty if it is not stored."""
    extent = Extent()
    if name in stored.data:
        for block in stored.blocks(variant):
            extent.add(flat(block, name))
    return extent


class _Threshold(NamedTuple):
    """What one variant's points show of R0."""

    r0: Extent
    above_one: int
    #: R0 at the points where the infection can persist although it is below 1.
    persisting: Extent


def _threshold(stored: StoredStudy, variant: str) -> _Threshold:
    everywhere, persisting = Extent(), Extent()
    above_one = 0
    if "r0" in stored.data:
        for block in stored.blocks(variant):
            r0 = flat(block, "r0")
            everywhere.add(r0)
            above_one += int((r0 > 1).sum())
            if "regime" in block:
                persisting.add(r0[np.isin(flat(block, "regime"), BISTABLE) & (r0 < 1)])
    return _Threshold(r0=everywhere, above_one=above_one, persisting=persisting)


def _r0(stored: StoredStudy, variant: str) -> list[str]:
    """Sentences on the range of R0, and on where it does not tell whether the infection lasts."""
    r0, above_one, persisting = _threshold(stored, variant)
    sentences = []
    if r0.count:
        subject = "R₀" if r0.count == stored.points else "Where it is finite, R₀"
        where = ""
        if 0 < above_one < stored.points:
            where = f" and is above 1 at {share(above_one, stored.points)} of the points"
        sentences.append(f"{subject} {r0}{where}.")
    lacking = stored.counts("status", variant).get("no_disease_free_state", 0)
    sentences += advice_at(lacking, Status.NO_DISEASE_FREE_STATE)
    if r0.count and variant in stored.figure_data.diagnostics.changing_variants:
        has_regime = "regime" in stored.data and not stored.models[variant].triggered_events
        regimes = ", regimes of the last" if has_regime else ""
        sentences.append(f"The rates change with time: R₀ is that of the first{regimes}.")
    elif persisting.count:
        sentences.append(
            f"At {plural(persisting.count, 'point')} the infection can persist although R₀ < 1, "
            f"down to R₀ = {number(persisting.low)}."
        )
    return sentences


def _period(stored: StoredStudy, variant: str) -> list[str]:
    extent = _extent(stored, variant, "period")
    if not extent.count:
        return []
    units = stored.units("period")
    period = f"period ({units})" if units else "period"
    return [f"Where the initial state ends on a cycle, its {period} {extent}."]


def _final_size(stored: StoredStudy, variant: str) -> list[str]:
    extent = _extent(stored, variant, "final_size")
    if not extent.count:
        return []
    if stored.horizon == END:
        return [f"The final size {extent}."]
    return [f"The final size by {time_in_words(float(stored.horizon), stored.calendar)} {extent}."]


def _claims(stored: StoredStudy) -> list[str]:
    """Sentences on how many claims could be tested, and on each that has counterexamples."""
    table = stored.table("claims.csv")
    if table.empty:
        return []
    totals = table.groupby("source", sort=False)[["confirmed", "counterexamples"]].sum()
    failed = totals.loc[totals["counterexamples"] > 0, "counterexamples"]
    tested = int((totals.sum(axis=1) > 0).sum())
    start = f"{tested} of {plural(len(totals), 'claim')} could be tested on these points"
    if failed.empty:
        return [f"{start}; no counterexample was found." if tested else f"{start}."]
    found = [f"“{source}” has {plural(n, 'counterexample')}." for source, n in failed.items()]
    return [f"{start}.", *found]
