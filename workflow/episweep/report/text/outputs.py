"""Words what the outputs came to, how the variants differ, and what the horizon cuts short."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from episweep.arrays import Numbers
from episweep.model.symbolic import Measure
from episweep.outcomes import END, STATUS_ADVICE, Status
from episweep.report.names import number, plural, share, up_to
from episweep.report.stored import StoredStudy, flat, labels_of
from episweep.sensitivity.comparison import central, representative_values

MOST_OUTPUTS, MOST_COMPARED = 16, 6
_DIGITS = 4
#: The outcomes that have sentences of their own.
_TOLD = ("r0", "period", "final_size")
#: The units that take a plural.
_COUNTED = ("hour", "day", "week", "month", "year")


@dataclass
class Extent:
    """The count and range of the finite values seen so far."""

    count: int = 0
    low: float = math.inf
    high: float = -math.inf

    def add(self, values: Numbers) -> None:
        """Takes in more values, of any shape."""
        values = values[np.isfinite(values)]
        self.count += values.size
        self.low = min(self.low, values.min(initial=math.inf))
        self.high = max(self.high, values.max(initial=-math.inf))

    def __str__(self) -> str:
        low, high = number(self.low), number(self.high)
        return f"is {low}" if low == high else f"runs from {low} to {high}"


def _units(stored: StoredStudy, name: str) -> str:
    """A variable's units as they follow a number, with their space."""
    units = stored.units(name)
    if units in _COUNTED:
        units += "s"
    return f" {units}" if units else ""


def _amount(value: float) -> str:
    """Rounds a number, and writes counts of people out in full."""
    rounded = float(number(value, _DIGITS))
    return f"{rounded:,.0f}" if 1e3 <= abs(rounded) < 1e12 else number(value, _DIGITS)


def _interval(
    middle: float, low: float, high: float, units: str, shown: Callable[[float], str] = _amount
) -> str:
    """Writes a value with its interval, unless both ends look the same."""
    ends = "" if shown(low) == shown(high) else f" ({shown(low)} to {shown(high)})"
    return f"{shown(middle)}{units}{ends}"


def _value(stored: StoredStudy, variant: str, name: str) -> str:
    """Words one variant's values of a number: their range, or a sample's median and interval."""
    variable = stored.of_variant(variant)[name]
    extent = Extent()
    for block in stored.blocks(variant):
        extent.add(flat(block, name))
    none = "not reached" if variable.attrs.get("output") == Measure.FIRST else "no value"
    if not extent.count:
        return f"{name} {none}"
    calendar, units = stored.calendar_of(name), _units(stored, name)
    shown = calendar.shown if calendar else _amount
    text = " to ".join(dict.fromkeys(map(shown, (extent.low, extent.high)))) + units
    if stored.is_uncertain:
        found = central(representative_values(variable, stored.design), stored.confidence)
        text = _interval(found["median"], found["low"], found["high"], units, shown)
    if extent.count < stored.points:
        text += (
            f", but {none} at {share(stored.points - extent.count, stored.points)} of the points"
        )
    return f"{name} {text}"


def peak_date(stored: StoredStudy, variant: str) -> list[str]:
    """A sentence on when the peak falls, if the study has a calendar and no other tells it."""
    is_told = "peak_time" in (stored.study.get("outcomes") or ())
    if "peak_time" not in stored.data or not stored.calendar_of("peak_time") or is_told:
        return []
    how = f" (median, and central {stored.confidence:.0%})" if stored.is_uncertain else ""
    dates = _value(stored, variant, "peak_time").removeprefix("peak_time ")
    return [f"The date of the peak{how}: {dates}."]


def output_values(stored: StoredStudy, variant: str) -> list[str]:
    """A sentence with the value of each output in one variant, or its range."""
    names = [name for name in stored.outputs if name in stored.models[variant].outputs]
    # What was asked for by name, and has no sentence of its own.
    asked = [name for name in stored.study.get("outcomes") or () if name in stored.scalars]
    names += [
        x for x in asked if x not in (*stored.outputs, *_TOLD) and not labels_of(stored.data[x])
    ]
    if not names:
        return []
    texts = [_value(stored, variant, name) for name in names[:MOST_OUTPUTS]]
    if len(names) > MOST_OUTPUTS:
        texts.append(f"and {len(names) - MOST_OUTPUTS} more")
    window = ""
    if any(map(stored.reaches_horizon, names)):
        window = f" {up_to(stored.horizon, stored.calendar)}"
    how = f" (median, and central {stored.confidence:.0%})" if stored.is_uncertain else ""
    return [f"{'Outputs' if stored.outputs else 'Outcomes'}{window}{how}: {'; '.join(texts)}."]


def _difference(stored: StoredStudy, row: Mapping[str, Any]) -> str:
    """Words one row of comparison.csv: which way the number moves, how far, and how often."""
    name = row["outcome"]
    if math.isnan(row["p_lower"]):
        return f"{name} cannot be compared"
    if not (row["p_lower"] or row["p_higher"]):
        return f"{name} the same"
    is_lower = row["difference_mean"] < 0 if row["compared"] else row["p_lower"] > row["p_higher"]
    way = "lower" if is_lower else "higher"
    sign = -1 if is_lower else 1
    low, high = sorted(sign * row[f"difference_{end}"] for end in ("low", "high"))
    units, said = _units(stored, name), way
    if calendar := stored.calendar_of(name):
        units = f" {calendar.unit}s"
        said = "earlier" if is_lower else "later"
    gap = _interval(sign * row["difference_mean"], low, high, units)
    text = f"{name} {said} by {gap}" if row["compared"] else f"{name} reached in only one of them"
    if 0 < row["compared"] < row["points"]:
        text += f" where both have a value ({share(row['compared'], row['points'])})"
    if stored.points == 1:
        return text
    chance = row[f"p_{way}"]
    if chance == 1 and row["compared"] == row["points"]:
        return f"{text}, in every run"
    if chance == 1:
        return f"{text}, and {said} in every run"
    if stored.is_uncertain:
        return f"{text}, and {said} with probability {share(chance, 1)}"
    return f"{text}, and {said} at {share(chance, 1)} of the points"


def differences(stored: StoredStudy) -> list[str]:
    """A sentence for each variant beside the baseline, and one on which of several is lowest."""
    table = stored.table("comparison.csv")
    if table.empty:
        return []
    baseline, names = stored.study["baseline"], stored.headlines[:MOST_COMPARED]
    rows = {(row["variant"], row["outcome"]): row for row in table.to_dict("records")}
    how = f" (mean, and central {stored.confidence:.0%})" if stored.points > 1 else ""
    sentences = [
        f"{variant} against {baseline}{how}: "
        f"{'; '.join(_difference(stored, rows[variant, name]) for name in names)}."
        for variant in stored.variants
        if variant != baseline and names
    ]
    if names and len(stored.variants) > 2 and stored.points > 1:
        name = names[0]
        shares = sorted(((rows[v, name]["p_lowest"], v) for v in stored.variants), reverse=True)
        if listed_shares := [f"{variant} {share(p, 1)}" for p, variant in shares if p > 0]:
            sentences.append(f"How often each has the lowest {name}: {', '.join(listed_shares)}.")
    return sentences


def horizon_cautions(stored: StoredStudy) -> list[str]:
    """Sentences on outbreaks that never end, or that the horizon cuts short."""
    sentences = []
    if stored.horizon == END and any(map(stored.reaches_horizon, stored.scalars)):
        count = stored.counts("status").get("outbreak_never_ends", 0)
        sentences = advice_at(count, Status.OUTBREAK_NEVER_ENDS)
    return [*sentences, *stored.figure_data.diagnostics.horizon_warnings]


def advice_at(count: int, status: Status) -> list[str]:
    """A sentence with the advice for a status that so many points have; none if no point has it."""
    advice = STATUS_ADVICE[status]
    return [f"At {plural(count, 'point')}: {advice[0].lower()}{advice[1:]}"] if count else []
