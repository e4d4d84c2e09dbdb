"""Stands in for the figure_data/ of a folder that has none, such as one from an earlier version.

The data are computed into a temporary folder, beside links to the study's files. The study's own
folder is never written to, since it may be an archive.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from episweep.figure_data.write import write_diagnostics, write_figure_data
from episweep.report.stored import figure_settings
from episweep.store.files import FIGURE_DATA
from episweep.study.settings import FigureSettings


def with_figure_data(study_folder: Path) -> AbstractContextManager[Path]:
    """Gives a folder with the study's files and all that its figures read."""
    return _completed(study_folder, write_figure_data)


def with_diagnostics(study_folder: Path) -> AbstractContextManager[Path]:
    """Gives a folder with the study's files and all that its findings read."""
    return _completed(study_folder, write_diagnostics)


@contextmanager
def _completed(
    study_folder: Path, write: Callable[[Path, FigureSettings, Path], None]
) -> Iterator[Path]:
    if (study_folder / FIGURE_DATA).exists():
        yield study_folder
        return
    with TemporaryDirectory(prefix="episweep-") as scratch:
        write(study_folder, figure_settings(study_folder), Path(scratch, FIGURE_DATA))
        for path in study_folder.iterdir():
            Path(scratch, path.name).symlink_to(path.absolute())
        yield Path(scratch)
