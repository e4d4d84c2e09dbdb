"""Fills a study's figure_data/ folder."""

from pathlib import Path

from episweep.figure_data.diagnostics import diagnose
from episweep.figure_data.layers import write_layers
from episweep.figure_data.regions import write_regions
from episweep.figure_data.scenarios import write_scenarios
from episweep.figure_data.typical_orbits import write_typical_orbits
from episweep.figure_data.typical_points import typical_points
from episweep.report.figures.panels import choose_view
from episweep.report.stored import StoredStudy
from episweep.store.figure_data import FigureData
from episweep.study.settings import FigureSettings


def write_figure_data(study_folder: Path, settings: FigureSettings, into: Path) -> None:
    """Reads the outcomes and bifurcations in `study_folder`, and writes into the folder `into`."""
    with StoredStudy(study_folder) as stored:
        target = FigureData(into, stored.varied, stored.has_variants)
        view = choose_view(stored, settings.axes)
        if view:
            write_layers(stored, view, settings.outline, target)
            write_regions(stored, view, target)
        write_typical_orbits(stored, typical_points(stored, view), target)
        write_scenarios(stored, target)
        target.write_diagnostics(diagnose(stored, settings.axes))


def write_diagnostics(study_folder: Path, settings: FigureSettings, into: Path) -> None:
    """Writes only the part of that folder which the findings read."""
    with StoredStudy(study_folder) as stored:
        target = FigureData(into, stored.varied, stored.has_variants)
        target.write_diagnostics(diagnose(stored, settings.axes))
