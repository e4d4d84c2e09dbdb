"""Counts what the points with a faulty status lack: all their outcomes, or only some."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from episweep.arrays import Mask, Numbers
from episweep.outcomes import SOUND, Outcome, Status
from episweep.report.stored import StoredStudy, flat
from episweep.store.read import stored_outcomes

#: These outcomes have no value at many sound points, so that their absence says nothing.
_OFTEN_UNDEFINED = ("period", "log10_trough", "lyapunov")


@dataclass
class Shortfall:
    """What the points with one status lack."""

    count: int = 0
    #: How many of them have no outcome at all.
    failed: int = 0
    #: The outcomes that some of them lack.
    missing: list[str] = field(default_factory=list)


def _is_blank(values: Numbers, outcome: Outcome | None) -> Mask:
    """Where a variable says nothing: it is NaN, or a label that stands for no value."""
    return np.isnan(outcome.as_numbers(values) if outcome else values)


def _is_withheld(values: Numbers, outcome: Outcome | None) -> Mask:
    """Where a variable is NaN or `unresolved`. A label that does not apply is not withheld."""
    if outcome and outcome.labels:
        return values == outcome.labels["UNRESOLVED"]
    return np.isnan(values)


def shortfalls(stored: StoredStudy) -> dict[Status, Shortfall]:
    """The shortfall of each status that occurs and is a fault."""
    counts = {Status[name.upper()]: count for name, count in stored.counts("status").items()}
    found = {status: Shortfall(count) for status, count in counts.items() if status not in SOUND}
    if not found:
        return {}
    outcomes = stored_outcomes(stored.data)
    # Definitions in parameters have a value whatever becomes of the run.
    names = [x for x in stored.scalars if x != "status" and (x in outcomes or x in stored.outputs)]
    # By status and variable, how many points lack its value.
    lacking: Counter[tuple[int, str]] = Counter()
    for block in stored.blocks():
        status = flat(block, "status")
        is_empty = np.ones(len(status), bool)
        for name in names:
            values, outcome = flat(block, name), outcomes.get(name)
            is_empty &= _is_blank(values, outcome)
            for code, count in enumerate(np.bincount(status[_is_withheld(values, outcome)])):
                lacking[code, name] += int(count)
        for code, shortfall in found.items():
            shortfall.failed += int((is_empty & (status == code)).sum())
    for code, shortfall in found.items():
        lacked = (x for x in names if lacking[code, x] and x not in _OFTEN_UNDEFINED)
        # An outcome that sound points lack too is not missing because of the fault.
        shortfall.missing = [x for x in lacked if x in stored.outputs or not lacking[Status.OK, x]]
    return found
