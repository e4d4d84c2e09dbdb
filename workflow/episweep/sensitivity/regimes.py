"""Estimates how likely each regime is, and finds a few readable rules for where it lies.

A rule is a box, such as `alpha > 3e-06 and r0 > 1`. Its *precision* is the share of the runs in the
box that are in the regime, and its *coverage* is the share of the regime's runs that are in the
box. Its conditions are on *features*: the inputs, and perhaps R0.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.sensitivity.estimators.intervals import Estimate, jackknife, student, wilson
from episweep.sensitivity.estimators.sample import Sample

MAX_RULES = 2
MAX_CONDITIONS = 3
#: Rules are learnt from at most this many runs.
LEARNING_ROWS = 8192
#: So many of those must be in the regime.
LEAST_CASES = 10
#: The gain in score that a further condition must bring.
LEAST_GAIN = 0.02
#: The loss in score that rounding a limit may cost, and the further share of what the score lacks
#: of 1: a rough rule deserves fewer digits than a sharp one.
ROUNDING_LOSS = 0.003
ROUGH_ROUNDING_LOSS = 0.03
#: A rule that is right less often than this, where it was learnt, is not worth stating.
LEAST_PRECISION = 0.5
#: The share of the regime that a further rule must add.
LEAST_COVERAGE = 0.1


class Condition(NamedTuple):
    """One side of a box."""

    name: str
    above: bool
    limit: float

    def __str__(self) -> str:
        return f"{self.name} {'>' if self.above else '<'} {self.limit:.12g}"


class Rule(NamedTuple):
    """A box in which a regime is found."""

    text: str
    #: Both are measured on runs from which the rule was not learnt.
    precision: Estimate
    coverage: Estimate


def probability(sample: Sample, inside: Mask, confidence: float) -> Estimate:
    """Estimates the probability of a regime, as the share of the rows that are `inside` (row,).

    An evenly spread sample is worth more than a random one of its size. So the jackknife over
    batches gives the standard error, that gives the effective number of independent trials, and the
    interval is Wilson's (1927) for so many.
    """
    sums = np.array([np.bincount(sample.batch, inside), np.bincount(sample.batch)], float).T
    share, _, high = jackknife(lambda totals: totals[0] / totals[1], sums, confidence)
    z = student(confidence, len(sums))
    error = (high - share) / z
    trials = share * (1 - share) / error**2 if error > 1e-12 else len(inside)
    return wilson(float(share), float(trials), z)


def find_rules(
    features: Mapping[str, Floats], inside: Mask, learning: Mask, confidence: float
) -> list[Rule]:
    """Finds boxes that hold the runs `inside` a regime. Every array is on (row,).

    Each box is learnt from the `learning` runs that the boxes before it left uncovered, and is then
    judged on the runs that were held out.
    """
    rows = np.flatnonzero(learning)[:LEARNING_ROWS]
    cases = inside[rows].sum()
    z = ndtri((1 + confidence) / 2)
    rules: list[Rule] = []
    while len(rules) < MAX_RULES and LEAST_CASES <= inside[rows].sum() < len(rows):
        box = _learn_box({name: column[rows] for name, column in features.items()}, inside[rows])
        covered = _covers(box, features)
        right = (covered & inside)[rows].sum()
        if not box or right < max(LEAST_PRECISION * covered[rows].sum(), LEAST_COVERAGE * cases):
            break
        is_right = inside[covered & ~learning]
        is_covered = covered[inside & ~learning]
        if not len(is_right) or not len(is_covered):
            break
        rule = Rule(
            text=" and ".join(map(str, box)),
            precision=wilson(is_right.mean(), len(is_right), z),
            coverage=wilson(is_covered.mean(), len(is_covered), z),
        )
        rules.append(rule)
        rows = rows[~covered[rows]]
    return rules


def _covers(box: Sequence[Condition], features: Mapping[str, Floats]) -> Mask:
    covered = np.ones(len(next(iter(features.values()))), dtype=bool)
    for name, above, limit in box:
        covered &= features[name] > limit if above else features[name] < limit
    return covered


def _score(right: Numbers, covered: Numbers, cases: int) -> Floats:
    """Returns the F-score with β = 1/2, which weighs precision above coverage.

    A box holds `covered` runs, of which `right` are among the `cases` in the regime.
    """
    return 1.25 * right / (covered + 0.25 * cases)


def _box_score(box: Sequence[Condition], features: Mapping[str, Floats], inside: Mask) -> float:
    covered = _covers(box, features)
    return float(_score((covered & inside).sum(), covered.sum(), inside.sum()))


def _learn_box(features: Mapping[str, Floats], inside: Mask) -> list[Condition]:
    """Grows a box greedily, one condition at a time, until another would gain little."""
    orders = {name: np.argsort(column) for name, column in features.items()}

    def best_addition(box: list[Condition]) -> Condition:
        covered = _covers(box, features)
        cuts = (
            _best_cut(name, features[name], inside, order[covered[order]])
            for name, order in orders.items()
        )
        _, condition = max(cuts, key=lambda cut: cut[0])
        return condition

    box: list[Condition] = []
    while len(box) < MAX_CONDITIONS:
        longer = [*box, best_addition(box)]
        # Go twice round the conditions, and choose each again given the others.
        for _ in range(2 * len(longer)):
            others = longer[1:]
            longer = [*others, best_addition(others)]
        if _box_score(longer, features, inside) < _box_score(box, features, inside) + LEAST_GAIN:
            break
        box = longer
    return _rounded(box, features, inside)


def _rounded(box: list[Condition], features: Mapping[str, Floats], inside: Mask) -> list[Condition]:
    """Rounds each limit to 0, or else to the fewest digits, if that costs little of the score."""
    rounded = list(box)
    for place, exact in enumerate(box):
        score = _box_score(rounded, features, inside)
        least = score - ROUNDING_LOSS - ROUGH_ROUNDING_LOSS * (1 - score)
        limits = [float(f"{exact.limit:.{digits}g}") for digits in range(1, 13)]
        for limit in (0, *limits):
            rounded[place] = exact._replace(limit=limit)
            if _box_score(rounded, features, inside) >= least:
                break
    return rounded


def _best_cut(name: str, column: Floats, inside: Mask, rows: Integers) -> tuple[float, Condition]:
    """Returns the best score that a condition on one feature can reach, and that condition.

    `rows` are the runs still in the box, in the feature's ascending order. A running count of those
    `inside` then scores both sides of every gap between two values at once.
    """
    rows = rows[np.isfinite(column[rows])]
    values = column[rows]
    right_so_far = np.cumsum(inside[rows], dtype=int)
    gaps = np.flatnonzero(np.diff(values) > 0)
    if not len(gaps):
        return -1, Condition(name, above=True, limit=np.inf)
    below = _score(right_so_far[gaps], gaps + 1, inside.sum())
    above = _score(right_so_far[-1] - right_so_far[gaps], len(rows) - 1 - gaps, inside.sum())
    scores = np.maximum(below, above)
    best = scores.argmax()
    limit = values[gaps[best] : gaps[best] + 2].mean()
    return scores[best], Condition(name, above=bool(above[best] > below[best]), limit=limit)
