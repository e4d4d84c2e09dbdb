"""Sets each printed number, formula and statement beside the computed one."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from episweep.claims.evidence import shown
from episweep.claims.logic import Evidence, margin
from episweep.model.numeric import compute
from episweep.outcomes import OUTCOMES
from episweep.papers.point import Point
from episweep.papers.spec import Computed, Paper, Printed

AGREES, TRUNCATED, DIFFERS, UNRESOLVED = "agrees", "agrees if truncated", "differs", "unresolved"
#: Programs print large numbers to this many digits, and fill up with zeros.
_LEAST_DIGITS = 5
_SHOWN_DIGITS = 8


def compare(paper: Paper) -> list[dict[str, str]]:
    """The paper's rows of numbers.csv."""
    rows = []
    for where, entries in paper.numbers.items():
        point = Point.of(paper, paper.cases[where])
        rows += [{"paper": paper.title, "where": where} | _row(entry, point) for entry in entries]
    return rows


def _row(entry: Printed, point: Point) -> dict[str, str]:
    """Judges one printed number, formula or statement."""
    point = point.moved(entry.parameters)
    found = _values(entry, point)
    printed = entry.printed
    if entry.holds:
        verdict = _statement_verdict(entry, point, found)
    elif entry.formula:
        value = _value(entry.formula, point)
        printed = f"{printed}: {value:.{_SHOWN_DIGITS}g}"
        verdict = AGREES if np.allclose(value, found, rtol=1e-6, atol=0) else DIFFERS
    else:
        verdict = number_verdict(printed, found)
    evidence = (
        f"{item.quantity}: {_text(item, _values(item, point.moved(item.parameters)))}"
        for item in entry.evidence
    )
    return {
        "quantity": entry.quantity,
        "printed": printed,
        "computed": _text(entry, found),
        "verdict": UNRESOLVED if np.isnan(found).any() else verdict,
        "note": entry.note,
        "evidence": "; ".join(evidence),
    }


def number_verdict(printed: str, found: list[float]) -> str:
    """Whether any of `found` gives the printed digits: when rounded, when truncated, or not."""
    number = Decimal(printed)
    zeros = len(printed) - len(printed.rstrip("0"))
    filled = min(zeros, max(number.adjusted() + 1 - _LEAST_DIGITS, 0))
    unit = 10.0 ** (int(number.as_tuple().exponent) or filled)
    # How far each value lies beyond the printed one, away from 0, in units of its last digit.
    beyond = (np.array(found) - float(number)) * np.copysign(1, float(number)) / unit
    if np.any(np.abs(beyond) <= 0.5):
        return AGREES
    return TRUNCATED if np.any((beyond > 0) & (beyond < 1)) else DIFFERS


def _statement_verdict(entry: Printed, point: Point, found: list[float]) -> str:
    """Whether a statement holds; with `along`, at any one of the bifurcations."""
    statement = point.parse(str(entry.holds))
    evidence: Evidence = point.evidence(statement)
    if entry.along:
        evidence = replace(evidence, values={**evidence.values, entry.value: np.array(found)})
    margins = margin(statement, evidence, ties_hold=True)
    if np.any(margins > 0):
        return AGREES
    return UNRESOLVED if np.isnan(margins).any() else DIFFERS


def _values(entry: Computed, point: Point) -> list[float]:
    """The computed value; with `along`, the place of each bifurcation of that kind."""
    if entry.along:
        return point.bifurcations(entry.value, entry.along)
    return [_value(entry.value, point)]


def _value(text: str, point: Point) -> float:
    expression = point.parse(text)
    return float(compute(expression, point.evidence(expression).values))


def _text(entry: Computed, found: list[float]) -> str:
    return " and ".join(shown(OUTCOMES.get(entry.value), x, _SHOWN_DIGITS) for x in found) or "none"
