"""Draws the figures/ folder of a study."""

import json
from pathlib import Path

from episweep.report.figures import style
from episweep.report.figures.hover_values import write_points
from episweep.report.figures.lines.diagrams import draw_diagram, draw_outcome_curves
from episweep.report.figures.panels import View, choose_view
from episweep.report.figures.planes.maps import (
    draw_outcome_maps,
    draw_period_map,
    draw_regime_map,
    draw_survivor_map,
)
from episweep.report.figures.scales import finite, varies
from episweep.report.figures.scenarios.bars import draw_differences, draw_tornado
from episweep.report.figures.scenarios.courses import draw_scenarios
from episweep.report.figures.trajectories import MarkedPoint, draw_trajectories, marked_points
from episweep.report.names import SETTINGS_FILE
from episweep.report.stored import StoredStudy
from episweep.store.figure_data import DISEASE_FREE_LEVEL, PERIOD_CLASS
from episweep.store.read import stored_outcomes, with_attribute
from episweep.study.settings import FigureSettings

#: The outcomes drawn unless a study chooses, most informative first. Any others follow them.
PREFERRED = (
    "basin_share", "r0", "prevalence", "amplitude", "period", "log10_trough", "final_size", "peak",
    "peak_time", "r0_critical", "n_endemic", "n_stable_endemic", "equilibrium_type", "direction",
    "fate", "status",
)  # fmt: skip
#: How many of them are drawn: if they share one figure, and if each needs its own.
TOGETHER, APART = 6, 2
#: Outputs are drawn beyond that, up to so many.
MOST_OUTPUTS = 12


@style.applied()
def draw_study(study_folder: Path, settings: FigureSettings, into: Path) -> None:
    """Draws every figure that suits the results in `study_folder`, into the folder `into`.

    The folder's figure_data/ must have been made with the same `axes` and `outline`.
    """
    into.mkdir(parents=True, exist_ok=True)
    if chosen := settings.model_dump(exclude_defaults=True):
        (into / SETTINGS_FILE).write_text(json.dumps(chosen), encoding="utf-8")
    with StoredStudy(study_folder) as stored:
        scalars = stored.scalars
        wanted = _candidates(stored) if settings.outcomes is None else settings.outcomes
        # Unfolding adds variables to the data, so it comes before the panels are cut from them.
        outcomes = [entry for name in dict.fromkeys(wanted) for entry in stored.unfold(name)]
        view = choose_view(stored, settings.axes)
        typical = marked_points(stored, view)
        if view:
            if settings.outcomes is None:
                outcomes = _most_informative(stored, view, outcomes)
            else:
                outcomes = [x for x in outcomes if x in scalars or _varies_in(view, x)]
            if view.is_map:
                _draw_maps(stored, view, outcomes, settings.outline, typical, into)
            else:
                _draw_lines(stored, view, outcomes, into)
            write_points(stored, view, scalars + outcomes, into)
        if typical:
            draw_trajectories(stored, typical, into)
        draw_scenarios(stored, into)
        draw_differences(stored, into)
        draw_tornado(stored, into)
    if (stored.folder / "sensitivity.nc").exists():
        from episweep.report.figures.indices.charts import draw_indices

        draw_indices(stored.folder, into)


def _draw_maps(
    stored: StoredStudy,
    view: View,
    outcomes: list[str],
    outline: list[str],
    typical: list[MarkedPoint],
    into: Path,
) -> None:
    # The largest figure goes first, so that it is written while the others are drawn.
    if outcomes:
        draw_outcome_maps(stored, view, outcomes, into)
    if "regime" in stored.data:
        draw_regime_map(stored, view, outline, typical, into)
    if PERIOD_CLASS in stored.figure_data.layers:
        draw_period_map(stored, view, into)
    if stored.survivors:
        draw_survivor_map(stored, view, stored.survivors, into)


def _draw_lines(stored: StoredStudy, view: View, outcomes: list[str], into: Path) -> None:
    if outcomes:
        draw_outcome_curves(stored, view, outcomes, into)
    if DISEASE_FREE_LEVEL in stored.figure_data.layers:
        draw_diagram(stored, view, into)


def _candidates(stored: StoredStudy) -> list[str]:
    """The outcomes that may be drawn, best first. Some are listed twice."""
    # Definitions and optional outcomes are only there because the study asked for them.
    usual = [name for name, outcome in stored_outcomes(stored.data).items() if not outcome.optional]
    gaps = with_attribute(stored.data, "difference_of")
    scalars = [name for name in stored.scalars if name not in gaps]
    asked = [*_own(stored), *(name for name in scalars if name not in usual)]
    others = [name for name in scalars if name not in ("regime", stored.survivors)]
    return [name for name in (*asked, *PREFERRED, *others) if name in stored.data]


def _own(stored: StoredStudy) -> list[str]:
    """The study's own numbers: its outputs, and the first differences from a baseline."""
    gaps = with_attribute(stored.data, "difference_of")
    leading = [name for name, of in gaps.items() if of in stored.headlines[:APART]]
    return [*stored.outputs[: MOST_OUTPUTS - len(leading)], *leading]


def _most_informative(stored: StoredStudy, view: View, outcomes: list[str]) -> list[str]:
    """The first few outcomes that vary, and the study's own. If none varies, the first known."""
    most = APART if view.is_map and len(view.panels) > 1 else TOGETHER
    known = [name for name in outcomes if finite(view.values(name)).size]
    varying = [name for name in known if _varies_in(view, name)]
    own = _own(stored)
    return [name for k, name in enumerate(varying) if k < most or name in own] or known[:1]


def _varies_in(view: View, outcome: str) -> bool:
    return varies(finite(view.values(outcome)))
