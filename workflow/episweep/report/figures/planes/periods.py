"""Labels for the long run of a forced model, by the forcing periods after which it repeats."""

from collections.abc import Sequence

import numpy as np

from episweep.arrays import Floats, Integers
from episweep.dynamics.system.points import make_points
from episweep.outcomes import Fate, meanings
from episweep.report.figures.panels import Panel
from episweep.report.stored import StoredStudy

#: A year in each unit of time.
_YEAR = {"year": 1.0, "month": 12.0, "week": 52.18, "day": 365.25}
#: The codes of cycles come after those of the fates.
_FIRST = len(Fate)


def forcing_period(stored: StoredStudy, panel: Panel) -> Floats:
    """On the panel's axes."""
    grids = np.meshgrid(*(axis.values for axis in panel.axes), indexing="ij")
    given = {name: np.full(grids[0].size, value) for name, value in panel.held.items()}
    given |= {axis.name: x.ravel() for axis, x in zip(panel.axes, grids, strict=True)}
    points = make_points(stored.models[panel.variant], given, grids[0].size)
    return np.reshape(points.period, grids[0].shape)


def period_labels(stored: StoredStudy, panels: Sequence[Panel]) -> dict[int, str]:
    """By code. Cycles are called annual and biennial only if the forcing period is a year."""
    years = (
        _YEAR.get(stored.models[x.variant].time_unit.removesuffix("s"), np.nan) for x in panels
    )
    is_yearly = all(
        np.allclose(forcing_period(stored, x), year, rtol=0.01)
        for x, year in zip(panels, years, strict=True)
    )
    cycles = ["annual", "biennial"] if is_yearly else ["1_forcing_period", "2_forcing_periods"]
    return dict(enumerate([*meanings(Fate), *cycles, "longer"])) | {int(Fate.IRREGULAR): "chaos"}


def period_codes(stored: StoredStudy, panel: Panel) -> Integers:
    """On the panel's axes."""
    laps = np.nan_to_num(panel["period"] / forcing_period(stored, panel)).round().clip(1, 3)
    return np.where(panel["fate"] == Fate.CYCLE, _FIRST - 1 + laps, panel["fate"]).astype(int)
