"""Draws the figures/ folder of a study."""

from pathlib import Path

from episweep.outcomes import DIAGRAM_OUTCOMES, OUTCOMES
from episweep.report.diagrams import draw_diagram, draw_outcome_curves
from episweep.report.maps import draw_outcome_maps, draw_regime_map
from episweep.report.panels import View, choose_view
from episweep.report.pointing import write_points
from episweep.report.scales import finite, varies
from episweep.report.settings import FigureSettings
from episweep.report.stored import StoredStudy
from episweep.report.trajectories import draw_trajectories
from episweep.report.typical import typical_points

#: The outcomes drawn unless a study chooses, most telling first.
PREFERRED = (
    *("r0", "prevalence", "amplitude", "period", "log10_trough", "final_size", "peak"),
    *("peak_time", "r0_critical", "n_endemic", "n_stable_endemic", "equilibrium_type"),
    *("direction", "fate"),
)
#: How many of them: in one figure, and where each needs a figure of its own.
TOGETHER, APART = 6, 2


def draw_study(study_folder: Path, settings: FigureSettings, into: Path) -> None:
    into.mkdir(parents=True, exist_ok=True)
    with StoredStudy(study_folder) as stored:
        view = choose_view(stored, settings.axes)
        typical = typical_points(stored, view)
        if view:
            outcomes = _outcomes_to_draw(stored, view, settings)
            if len(view.axes) == 2:
                if "regime" in stored.data:
                    draw_regime_map(stored, view, settings.outline, typical, into)
                if outcomes:
                    draw_outcome_maps(stored, view, outcomes, into)
            else:
                if all(name in stored.data for name in DIAGRAM_OUTCOMES):
                    draw_diagram(stored, view, into)
                if outcomes:
                    draw_outcome_curves(stored, view, outcomes, into)
            write_points(stored, view, into)
        if typical:
            draw_trajectories(stored, typical, into)
    if (stored.folder / "sensitivity.nc").exists():
        from episweep.report.indices import draw_indices

        draw_indices(stored.folder, into)


def _outcomes_to_draw(stored: StoredStudy, view: View, settings: FigureSettings) -> list[str]:
    if settings.outcomes is not None:
        return list(dict.fromkeys(settings.outcomes))
    # Definitions and optional outcomes are only there because the study asked for them.
    asked = [name for name in stored.scalars if name not in OUTCOMES or OUTCOMES[name].optional]
    names = asked + [name for name in PREFERRED if name in stored.scalars]
    varying = [name for name in names if varies(finite([panel[name] for panel in view.panels]))]
    most = APART if len(view.axes) == 2 and len(view.panels) > 1 else TOGETHER
    return (varying or names[:1])[:most]
