"""How likely each regime is, and a few readable rules for where it is found."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from episweep.arrays import Floats, Integers, Mask, Numbers
from episweep.sensitivity.estimators.intervals import Estimate, jackknife, student, wilson
from episweep.sensitivity.estimators.sample import Sample

MAX_RULES = 2
MAX_CONDITIONS = 3
#: Rules are learnt from at most this many runs, and need this many of the regime among them.
LEARNING_ROWS, LEAST_CASES = 8192, 10
#: The gain in score that a further condition must bring, and the loss that rounding may cost.
LEAST_GAIN, ROUNDING_LOSS = 0.02, 0.003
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
    #: On held-out runs: the share of those it covers that are in the regime, and the reverse.
    precision: Estimate
    coverage: Estimate


def probability(sample: Sample, inside: Mask, confidence: float) -> Estimate:
    """The share of the sample's rows that is `inside` (row,).

    Its interval is Wilson's (1927), at the sample size that the scatter between batches amounts to.
    """
    sums = np.array([np.bincount(sample.batch, inside), np.bincount(sample.batch)], float).T
    share, _, high = jackknife(lambda totals: totals[0] / totals[1], sums, confidence)
    z = student(confidence, len(sums))
    error = (high - share) / z
    count = share * (1 - share) / error**2 if error > 1e-12 else len(inside)
    return wilson(float(share), float(count), z)


def find_rules(
    features: Mapping[str, Floats], inside: Mask, learning: Mask, confidence: float
) -> list[Rule]:
    """Boxes that hold the runs `inside`, found greedily one condition at a time.

    They are learnt on the `learning` runs and judged on the others. Every array is on (row,).
    """
    rows = np.flatnonzero(learning)[:LEARNING_ROWS]
    cases = inside[rows].sum()
    z = ndtri((1 + confidence) / 2)
    rules: list[Rule] = []
    while len(rules) < MAX_RULES and LEAST_CASES <= inside[rows].sum() < len(rows):
        seen = {name: column[rows] for name, column in features.items()}
        box = _learn_box(seen, inside[rows])
        covered = _covers(box, features)
        right = (covered & inside)[rows].sum()
        if not box or right < max(LEAST_PRECISION * covered[rows].sum(), LEAST_COVERAGE * cases):
            break
        tested = [inside[covered & ~learning], covered[inside & ~learning]]
        if not all(map(len, tested)):
            break
        shares = (wilson(trials.mean(), len(trials), z) for trials in tested)
        rules.append(Rule(" and ".join(map(str, box)), *shares))
        rows = rows[~covered[rows]]
    return rules


def _covers(box: Sequence[Condition], features: Mapping[str, Floats]) -> Mask:
    covered = np.ones(len(next(iter(features.values()))), dtype=bool)
    for name, above, limit in box:
        covered &= features[name] > limit if above else features[name] < limit
    return covered


def _score(right: Numbers, covered: Numbers, cases: int) -> Floats:
    """The F-score that weighs precision above coverage."""
    return 1.25 * right / (covered + 0.25 * cases)


def _learn_box(features: Mapping[str, Floats], inside: Mask) -> list[Condition]:
    """Adds the best condition, fits the earlier ones again, and stops when little is gained."""
    orders = {name: np.argsort(column) for name, column in features.items()}

    def score(box: list[Condition]) -> float:
        covered = _covers(box, features)
        return float(_score((covered & inside).sum(), covered.sum(), inside.sum()))

    def best_beside(box: list[Condition]) -> Condition:
        covered = _covers(box, features)
        cuts = (
            _best_cut(name, features[name], inside, order[covered[order]])
            for name, order in orders.items()
        )
        return max(cuts, key=lambda cut: cut[0])[1]

    box: list[Condition] = []
    while len(box) < MAX_CONDITIONS:
        longer = [*box, best_beside(box)]
        for _ in range(2 * len(longer)):
            longer = [*longer[1:], best_beside(longer[1:])]
        if score(longer) < score(box) + LEAST_GAIN:
            break
        box = longer
    for place, exact in enumerate(box):
        # A rough rule deserves fewer digits than a sharp one.
        least = score(box) - ROUNDING_LOSS - 0.03 * (1 - score(box))
        for limit in (0, *(float(f"{exact.limit:.{digits}g}") for digits in range(1, 13))):
            box[place] = exact._replace(limit=limit)
            if score(box) >= least:
                break
    return box


def _best_cut(name: str, column: Floats, inside: Mask, rows: Integers) -> tuple[float, Condition]:
    """The best condition on one feature, among `rows`, which are in its ascending order."""
    rows = rows[np.isfinite(column[rows])]
    values, right = column[rows], np.cumsum(inside[rows], dtype=int)
    gaps = np.flatnonzero(np.diff(values) > 0)
    if not len(gaps):
        return -1, Condition(name, True, np.inf)
    below = _score(right[gaps], gaps + 1, inside.sum())
    above = _score(right[-1] - right[gaps], len(rows) - 1 - gaps, inside.sum())
    scores = np.maximum(below, above)
    best = scores.argmax()
    limit = values[gaps[best] : gaps[best] + 2].mean()
    return scores[best], Condition(name, bool(above[best] > below[best]), limit)
